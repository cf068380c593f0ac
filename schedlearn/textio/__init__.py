"""Text files, tables and progress bars, for every layer that reads or reports."""
