"""One module per command, named after it.

Each has a docstring whose first line is its help, `add_arguments(parser)` and `run(arguments)`.
Heavy imports go under `lazy_imports`, so that `--help` answers at once.
"""
