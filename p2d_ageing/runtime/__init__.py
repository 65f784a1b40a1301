"""Caches, workers, progress and atomic files. Nothing here knows of batteries."""
