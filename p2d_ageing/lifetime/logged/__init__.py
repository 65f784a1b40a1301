"""A log of use, condensed into a few cycles and ways of standing."""
