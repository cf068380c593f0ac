"""Speed, as ratios to fair peers within one run. Run ``python -m benchmarks --help``."""
