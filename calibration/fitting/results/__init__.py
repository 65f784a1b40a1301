"""What comes out: the fit and its file, predictions, errors, lives and findings."""
