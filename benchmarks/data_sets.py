"""The measured data sets, as studies. Each is a folder with a checkups.csv."""

from pathlib import Path

from calibration import Study, read_checkups
from cell_params import load_cell

CREDITS = {
    "naumann-calendar": "Naumann et al., J. Energy Storage 17 (2018) 153, CC BY 4.0",
    "naumann-cycle": "Naumann et al., J. Power Sources 451 (2020) 227666, CC BY 4.0",
    "kuzhiyil-m50-calendar": "Kuzhiyil et al., Applied Energy 382 (2025), MIT licence",
    "kirkaldy-m50t": "Kirkaldy et al., J. Power Sources 603 (2024) 234185, CC BY 4.0",
    "kit-hg2": "Luh and Blank, Sci. Data 11 (2024) 1004, CC BY 4.0",
    "isu-nmc": "Li, Zhou, Thelen, Howey and Hu, ISU-ILCC data set, MIT licence and CC0",
    "stroebl-50e": "Stroebl et al., Sci. Data 11 (2024), as processed by Li et al., MIT licence",
    **dict.fromkeys(
        ("sandia-nmc", "sandia-nca", "sandia-lfp"),
        "Preger et al., J. Electrochem. Soc. 167 (2020) 120532, from Battery Archive",
    ),
    "severson-lfp": "Severson et al., Nature Energy 4 (2019) 383",
    "geslin-nca": "Geslin et al., Nature Energy (2025), doi 10.1038/s41560-024-01675-8",
    "ecker-ur18650e": "Ecker et al., J. Power Sources 248 (2014) 839",
    **dict.fromkeys(
        ("lam-k2-lfp-e", "lam-k2-lfp-p"),
        "Lam et al., Joule, doi 10.1016/j.joule.2024.11.013",
    ),
    "yagci-lfp-180ah": "Yagci et al., J. Energy Storage (2025) 116774, CC BY 4.0",
}
CELLS = {
    "isu-nmc": ("Mohtat2020", {"capacity_ah": 0.25, "v_min": 3.0, "v_max": 4.2}),
    "samsung-50e": ("lg-m50", {"capacity_ah": 4.9}),
}
"""Those without a preset: the cell that each borrows, and how it is resized."""


def measured(folder: Path, cell: str, *names: str) -> Study:
    tables = [folder / name / "checkups.csv" for name in names]
    base, changes = CELLS.get(cell, (cell, {}))
    return Study(read_checkups(*tables), load_cell(base, **changes), " with ".join(names))


def stored(study: Study) -> Study:
    return study.select(~study.design.cycled)


def without_shallow_cycles(study: Study) -> Study:
    """Storage, and cycling at 40 % depth or more. Shallower cycles dip and then recover."""
    frame = study.checkups.frame
    return study.select(~((frame.soc_max - frame.soc_min).round(6) < 0.4))
