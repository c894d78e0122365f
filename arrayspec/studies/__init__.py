"""Work made of many runs: comparisons, sweeps and tolerance analysis."""
