"""Physics, semi-empirical laws and a plain regression, judged on the same held-out check-ups."""
