"""Results as text, JSON, tables, plots and pages. Nothing here computes a result."""
