"""What not knowing the rates costs: measured against a benchmark, and bounded by theorem."""
