"""A law's published coefficients as a fit, for `predict`, `simulate` and `lifetime`."""

from calibration.fitting.results.fit import Fit
from cell_params.builtin import BUILTIN
from cell_params.library import load_cell
from p2d_ageing.empirical.library import law_kinds, law_model, published


def names_a_published_set(source: str) -> bool:
    """Whether this reads as LAW:SET, which a path such as C:\\fits does not."""
    laws, colon, _ = source.partition(":")
    return bool(colon) and laws.partition("+")[0] in law_kinds()


def published_fit(source: str) -> Fit:
    """The fit named LAW:SET or LAW:SET@CELL, as in sem7:sony-lfp.

    The cell only turns volts, amperes and watts into SOC and rates. Unless one is named, it is a
    built-in cell of the set's chemistry.
    """
    name, _, rest = source.partition(":")
    set_name, _, cell = rest.partition("@")
    values = published(name, set_name)
    alike = "sony-lfp" if set_name.endswith("lfp") else "lg-hg2"
    model = law_model(name, load_cell(cell or (set_name if set_name in BUILTIN else alike)))
    credit = "; ".join(dict.fromkeys(law.source for law in model.laws if law.source))
    return Fit(model=model, values=values, name=source, credit=credit or "its publication")
