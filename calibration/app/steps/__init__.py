"""One module for each tab of the page, with a `show(workspace)` that builds it."""
