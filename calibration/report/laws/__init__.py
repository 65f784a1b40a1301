"""Comparisons with laws, and surrogates, in words, tables and figures."""
