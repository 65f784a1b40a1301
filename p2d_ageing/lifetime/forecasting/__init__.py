"""Running a model through a life, and reading the answers off it."""
