"""Subarrays of free sizes on a line.

`partitions` anneals the boundaries, with `lawson` to find each partition's weights quickly. `weights` hands a partition
to the methods for fixed subarrays, which see every term. `solver` puts these together.
"""
