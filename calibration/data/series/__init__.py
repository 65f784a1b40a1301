"""Loads, speeds and climates against time."""
