"""Many runs of one spec: comparisons, sweeps and tolerances."""
