"""The app in the browser. Steps show a workspace, whose jobs send tasks to worker processes."""
