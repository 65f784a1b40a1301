"""Loads, speeds, climates and logs of use against time."""
