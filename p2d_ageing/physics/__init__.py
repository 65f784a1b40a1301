"""The physics-based model: mechanisms, PyBaMM records and the two engines."""
