"""Running a cell in PyBaMM. A change to any file here retires the cached records."""
