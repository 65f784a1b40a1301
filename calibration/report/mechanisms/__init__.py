"""A mechanism study in words, tables and figures."""
