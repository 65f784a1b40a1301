"""What a cell is: its definition, and how ageing parameters are declared."""

from cell_params.lazy import lazy_exports, lazy_imports

with lazy_imports():
    from cell_params.cell import Cell
    from cell_params.errors import InputError
    from cell_params.library import load_cell
    from cell_params.parameters import parameter

__all__ = ["Cell", "InputError", "load_cell", "parameter"]

__getattr__, __dir__ = lazy_exports(globals())
