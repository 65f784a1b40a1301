"""From a table to each cell's history of check-ups."""
