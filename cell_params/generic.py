"""A typical cell of a chemistry, for those who know no more of theirs than its ratings."""

from functools import lru_cache

from cell_params.bpx_writing import as_cell
from cell_params.cell import Cell
from cell_params.chemistries import Chemistry
from cell_params.curves import GRID, blend, filling_at
from cell_params.design import Design, Electrode
from cell_params.electrodes import Health
from cell_params.errors import InputError
from cell_params.materials import ANODES, PUBLISHED, material

ANODE_FILLING = 0.85  # in the full cell
FORMATION_LOSS = 0.1  # of what the cathode gave in the first charge
SILICON_SHARE = 0.1  # of the anode's capacity


@lru_cache(maxsize=16)
def generic_cell(
    chemistry: Chemistry, design: str, silicon: bool, capacity_ah: float, v_min: float, v_max: float
) -> Cell:
    """The anode is sized for the chemistry's usual upper voltage, or for `v_max` if higher."""
    chemistry = chemistry.designed_for(design)
    graphite, cathode = next(iter(ANODES)), chemistry.cathodes[0]
    share, alloy = SILICON_SHARE * silicon, material(ANODES[graphite]) if silicon else None
    anode = material(graphite)
    if alloy is not None:
        anode = blend([anode, alloy], [1 - share, share])

    top_v = max(v_max, chemistry.v_max) + anode[GRID.searchsorted(ANODE_FILLING)]
    full = float(filling_at(top_v, material(cathode)))
    cyclable_ah = (1 - full) * (1 - FORMATION_LOSS)
    unit = Design(
        Electrode(anode, cyclable_ah / ANODE_FILLING, chemistry.anode),
        Electrode(material(cathode), 1.0, chemistry.cathode),
        lithium_ah=full + cyclable_ah,
        area_m2=cyclable_ah / chemistry.loading_ah_m2,
        silicon=alloy,
        silicon_share=share,
    )
    empty, full = unit.at_rest(v_min, v_max).window(Health())
    if empty - full < 0.2 * cyclable_ah:
        raise InputError(
            f"An {chemistry.name.upper()} cell holds little between {v_min:g} and {v_max:g} V. "
            f"Its usual limits are {chemistry.v_min:g} and {chemistry.v_max:g} V."
        )
    source = (
        f"A generic {design.lower()} cell, with nothing measured on yours: {cathode} "
        f"({PUBLISHED[cathode][0]}) against graphite ({PUBLISHED[graphite][0]})"
        f"{f' with {share:.0%} silicon by capacity' if silicon else ''}. Kinetics and transport "
        f"are borrowed from {chemistry.borrowed_from}."
    )
    sized = unit.scaled(capacity_ah / (empty - full))
    return as_cell(sized, chemistry.name, capacity_ah, v_min, v_max, source)
