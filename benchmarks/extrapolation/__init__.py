"""Lives beyond the tests: the main score of accuracy."""
