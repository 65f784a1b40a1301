"""The definition of a cell."""

from dataclasses import dataclass, field

from cell_params.errors import InputError

SERIES_RESISTANCE = "Series resistance in the single particle model [Ohm]"
"""All of a cell's ohmic resistance. PyBaMM's contact resistance leaves out the electrolyte's."""
RESISTANCE_ENERGY = "Resistance activation energy [J.mol-1]"


@dataclass(frozen=True)
class Override:
    """A PyBaMM parameter that differs from the base set's, and where its value came from.

    The value is a number, or the name of another PyBaMM set to borrow it from.
    """

    name: str
    value: float | str
    source: str


@dataclass(frozen=True)
class Cell:
    """A cell: the electrodes of a PyBaMM set or BPX file, at a stated size and voltage window.

    C-rates and equivalent full cycles refer to the nominal `capacity_ah`. The electrode area is
    scaled until the cell's own check-up (a discharge at `checkup_c` and 25 °C, held at `v_min`
    down to `checkup_cutoff_c` if that is given) delivers `measured_ah`.
    """

    name: str
    capacity_ah: float
    measured_ah: float
    v_min: float
    v_max: float
    nominal_v: float
    base: str = ""
    bpx: str = field(default="", repr=False)
    overrides: tuple[Override, ...] = ()
    checkup_c: float = 1 / 3
    checkup_cutoff_c: float | None = None
    silicon: bool = False  # whether the anode is a blend that holds some
    source: str = ""

    def __post_init__(self) -> None:
        if not (0 < self.capacity_ah < 1e5 and 0 < self.measured_ah < 1e5):
            raise InputError(f"Cell {self.name}: give a capacity above 0, in Ah.")
        if not 0 < self.v_min < self.v_max < 6:
            raise InputError(
                f"Cell {self.name}: {self.v_min} to {self.v_max} V is not a cell's voltage window."
            )
