"""Plots of logs and of voltage curves, as they were read."""
