"""For each kind of result, its `Report`: what is printed, the JSON and the files."""
