"""Earlier algorithms that the paper compares its own with."""
