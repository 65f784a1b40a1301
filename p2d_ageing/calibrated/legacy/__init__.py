"""Replaying fits of versions 1 and 2, which keep their predictions. No new fit uses any of this."""
