"""What a table means: check-ups, cycler logs and series against time."""
