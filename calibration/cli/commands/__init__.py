"""One module per command, which parses its flags, calls the library and shows the result.

Each has a docstring whose first line is its help, `add_arguments(parser)` and `run(arguments)`.
List it, with an example, in `usage.TASKS`.
Heavy imports go under `lazy_imports`, so that `--help` answers at once.
"""
