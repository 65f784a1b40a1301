"""A lifetime forecast in words, tables and figures."""
