"""How a battery is used, and what is asked of it."""
