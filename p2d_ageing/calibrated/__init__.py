"""A model with values: its simulation, intervals, tested range and export to PyBaMM."""
