"""Built-in studies and calibrations."""

from calibration.examples import sadil2022
from calibration.study.study import Study
from cell_params.errors import unknown

_EXAMPLES = {"sadil2022": sadil2022.study}


def example(name: str) -> Study:
    """A built-in study: `sadil2022`."""
    if name not in _EXAMPLES:
        raise unknown("example", name, _EXAMPLES)
    return _EXAMPLES[name]()
