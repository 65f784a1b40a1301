"""A calibration in words, tables and figures."""
