"""From the logs of a new cell to a `Cell`: its electrodes, their balance and their speed."""
