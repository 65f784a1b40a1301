"""Whether a cell makes physical sense, judged on its electrodes at equilibrium."""

import numpy as np

from cell_params.electrodes import Electrodes, Health
from cell_params.errors import InputError

_POTENTIALS_V = {"anode": (0.0, 2.0), "cathode": (2.0, 5.2)}  # at half charge, against lithium
_RISE_V = 0.05  # measured curves are a little rough
_TRIAL_LOSS = 0.02  # of the lithium that the cell cycles


def check_electrodes(name: str, electrodes: Electrodes) -> list[str]:
    """Refuse a cell that cannot exist, and return a warning for each thing that is only odd."""
    if min(electrodes.anode_ah, electrodes.cathode_ah, electrodes.lithium_ah) <= 0:
        raise InputError(f"Cell {name}: an electrode has no capacity, or there is no lithium.")
    if electrodes.lithium_ah >= electrodes.anode_ah + electrodes.cathode_ah:
        raise InputError(
            f"Cell {name} has more lithium than its electrodes can hold. Check its initial and "
            "maximum concentrations."
        )
    empty, full = electrodes.window(Health())
    y = np.linspace(full, empty, 101) if empty - full >= 0.05 else np.linspace(0.5, 0.9, 101)
    x = electrodes.anode_stoichiometry(y, Health()) if empty - full >= 0.05 else y[::-1] - 0.4
    _check_curve(name, "anode", electrodes.anode_potential(x[::-1]))
    _check_curve(name, "cathode", electrodes.cathode_potential(y))
    window = f"{electrodes.v_min:g} and {electrodes.v_max:g} V"
    if empty - full < 0.05:
        raise InputError(f"Cell {name} holds nothing between {window}.")

    warnings = []
    if _overfills(electrodes):
        warnings.append(
            f"the anode of cell {name} is full before {electrodes.v_max:g} V, so that even a slow "
            "charge would plate lithium. Check the upper voltage limit."
        )
    elif capacity_per_lithium(electrodes) < 0.1:
        warnings.append(
            f"between {window}, the anode of cell {name} is not emptied, so its first loss of "
            "lithium costs next to no capacity, or even adds some. Check the voltage limits."
        )
    if electrodes.anode_porosity + electrodes.anode_volume_fraction > 1.01:
        warnings.append(f"the pores and particles of cell {name}'s anode exceed its volume.")
    return warnings


def _check_curve(name: str, electrode: str, potentials: np.ndarray) -> None:
    """The potentials run from the electrode's emptiest to its fullest."""
    (low, high), middle = _POTENTIALS_V[electrode], np.median(potentials)
    if not low < round(middle, 3) < high:
        raise InputError(
            f"Cell {name}: its {electrode} rests at {middle:.2f} V against lithium, where one "
            f"lies between {low:g} and {high:g} V. Check its open-circuit potential (OCP)."
        )
    if (potentials - np.minimum.accumulate(potentials)).max() > _RISE_V:
        raise InputError(
            f"Cell {name}: the potential (OCP) of its {electrode} rises as it takes in lithium. "
            "Give it against stoichiometry, which is 1 when the electrode is full of lithium."
        )


def _overfills(electrodes: Electrodes) -> bool:
    x = electrodes.anode_stoichiometry(electrodes.window(Health())[1], Health())
    return bool(x > 0.995 or electrodes.anode_potential(x) < 0.01)


def capacity_per_lithium(electrodes: Electrodes, lli: float = 0.0) -> float:
    """The capacity that goes with each further Ah of lithium lost. It is near 1 in most cells."""
    before = np.subtract(*electrodes.window(Health(lli))) * electrodes.cathode_ah
    more = _TRIAL_LOSS * before / electrodes.lithium_ah
    after = np.subtract(*electrodes.window(Health(lli + more))) * electrodes.cathode_ah
    return float((before - after) / (_TRIAL_LOSS * before)) if before else 0.0


def surplus_lithium(electrodes: Electrodes) -> float:
    """The share of the lithium that must go before a further loss costs capacity in earnest.

    It is none unless the new cell would gain capacity, within voltage limits that suit it.
    """
    if capacity_per_lithium(electrodes) > 0 or _overfills(electrodes):
        return 0.0
    shares = np.arange(0, 0.3, 0.005).tolist()
    return next((lli for lli in shares if capacity_per_lithium(electrodes, lli) > 0.5), 0.0)
