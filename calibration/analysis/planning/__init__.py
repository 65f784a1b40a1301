"""Choosing several ageing tests together, before or after there are data."""
