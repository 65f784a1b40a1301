"""What is fitted: the parameters and their prior, the check-ups, and the likelihood."""
