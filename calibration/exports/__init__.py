"""A fit in the forms that other tools read."""
