"""From a cycler's raw logs to a check-up table."""
