"""Ageing mechanisms, one to a file."""
