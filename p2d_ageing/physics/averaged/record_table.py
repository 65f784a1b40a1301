"""Records at scattered states of health, and interpolation between them.

Health has up to six dimensions, too many for a grid. But a cell ages along a line through them,
so a few seed states give the slopes and all further records are taken on the cell's own path.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cell_params.electrodes import Electrodes, Health
from cell_params.parameters import Value
from p2d_ageing.distances import distances
from p2d_ageing.duty.schedule import Activity, Checkup
from p2d_ageing.model import Array
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.mechanisms.ledger import SILICON, Key
from p2d_ageing.physics.records import Record, Request, fetch

LIMITS = (-0.2, 0.98)
"""Of each coordinate. Beyond them the cell is dead, and stays as it is."""

PLATEAUS_END = 0.97
"""The anode's stoichiometry short of the plunge in its potential, which would magnify errors."""

_NUGGET = 2e-8  # lets close records disagree a little, as a profile's end makes them do
_GRAIN = 0.5  # of a gap: the coarsest lattice on which it is filled
_WORN_SOH, _WORN_GRAIN = 0.85, 1 / 16  # a knee is a crease, and records beside it mislead
_SEEDS: tuple[dict[str, float], ...] = (
    {},
    {"lli": 0.1},
    {"lli": 0.25},
    {"lli": 0.1, "film_resistance": 0.03},
    {"lli": 0.1, "lam_ne": 0.1},
    {"lli": 0.22, "lam_ne": 0.25},
    {"lli": 0.1, "lam_ne": 0.06, "silicon_lost": 0.06},
    {"lli": 0.15, "lam_pe": 0.08},
    {"lli": 0.1, "pores_filled": 0.08},
)
_SEEDS_PAST_A_KNEE = (
    {"lli": 0.5, "lam_ne": 0.25},
    {"lli": 0.4, "lam_ne": 0.55},
    {"lli": 0.5, "lam_ne": 0.45, "lam_pe": 0.4},
)


def spacing(stoichiometry: Value) -> Value:
    """Maps 0 to 1 onto itself, spreading out the two ends, where potentials are steep."""
    inside = np.minimum(np.maximum(stoichiometry, 0), 1)
    return (1 + np.sqrt(inside) - np.sqrt(1 - inside)) / 2


@dataclass(frozen=True)
class Space:
    """Coordinates for health in which equal distances matter about equally."""

    axes: tuple[str, ...]
    scales: tuple[float, ...]

    @classmethod
    def of(cls, cell_model: CellModel, electrodes: Electrodes, keys: list[Key]) -> "Space":
        entries = {entry for _, entry in keys}
        scales = {
            "lli": electrodes.lithium_ah / electrodes.cyclable_ah,
            # The film's voltage drop at 1C, in volts.
            "film_resistance": cell_model.cell.capacity_ah / electrodes.anode_surface_m2,
        }
        if "anode" in entries:
            scales["lam_ne"] = 1.0
        if SILICON in keys:
            scales["silicon_lost"] = 1.0
        if "cathode" in entries:
            scales["lam_pe"] = 1.0
        if "film" in entries and cell_model.kind != "spm":  # which has no electrolyte to starve
            scales["pores_filled"] = 0.2 / electrodes.anode_porosity
        return cls(tuple(scales), tuple(scales.values()))

    def points(self, health: Health) -> Array:
        """Coordinates of an array of states, along a new last axis."""
        scaled = (getattr(health, a) * s for a, s in zip(self.axes, self.scales, strict=True))
        return np.stack(np.broadcast_arrays(*scaled), axis=-1)

    def health(self, point: Array) -> Health:
        values = (float(value / scale) for value, scale in zip(point, self.scales, strict=True))
        return Health(**dict(zip(self.axes, values, strict=True)))

    def seeds(self, knees: bool) -> Array:
        states = (*_SEEDS, *(_SEEDS_PAST_A_KNEE if knees else ()))
        usable = (state for state in states if set(state) <= set(self.axes))
        return np.array([[state.get(axis, 0.0) for axis in self.axes] for state in usable])


def basis(anchors: Array, points: Array) -> Array:
    """Cubic radial functions with a linear tail: (..., 1 + axes + anchors) for (..., axes)."""
    points = points.clip(*LIMITS)
    cubes = distances(points, anchors) ** 3
    return np.concatenate([np.ones_like(points[..., :1]), points, cubes], axis=-1)


@dataclass(eq=False)
class RecordTable:
    """Records of some activities and a check-up, all at the same anchors. The first is a new cell.

    `coefficients` is the matrix that takes values at the anchors to weights of the basis.
    """

    activities: tuple[Activity, ...]
    checkup: Checkup
    anchors: Array
    records: dict[Activity | Checkup, list[Record]] = field(default_factory=dict)
    coefficients: Array = field(init=False)
    capacities: Array = field(init=False)  # at the anchors, by the check-up
    packed: dict[Any, list[Any]] = field(default_factory=dict)  # what `packing` made of the records
    failures: list[Array] = field(default_factory=list)
    error: float = np.inf  # in SOH, relative to the tolerance, when last checked
    gap: float = 0.0  # the farthest that the path then strayed from an anchor

    def solve(self) -> None:
        """Bring all that follows from the records up to date with the anchors."""
        count, tail = len(self.anchors), 1 + self.anchors.shape[1]
        values = basis(self.anchors, self.anchors)
        system = np.block(
            [
                [-1e-12 * np.eye(tail), values[:, :tail].T],
                [values[:, :tail], values[:, tail:] + _NUGGET * np.eye(count)],
            ]
        )
        system[tail, tail] -= _NUGGET  # the new cell is exact: SOH is measured against it
        self.coefficients = np.linalg.solve(system, np.eye(tail + count)[:, tail:])
        self.capacities = np.array([r.fact("discharged_ah") for r in self.records[self.checkup]])
        self.packed = {}

    def farthest(self, path: Array, soh: Array, most: int, least_gap: float) -> tuple[Array, float]:
        """Points by a path where it is farthest from any anchor, and the first one's distance.

        They lie on a lattice that is fine beside the gap they fill, so like runs share records.
        """
        path, tried = np.clip(path, *LIMITS), np.vstack([self.anchors, *self.failures])
        gaps = distances(path, tried).min(axis=1)
        # Accuracy matters less as the cell nears the end of its life.
        importance = 1 / (1 + (np.maximum(1 - soh, 0) / 0.35) ** 6)
        widest = float((gaps * importance).max())
        chosen: list[Array] = []
        while len(chosen) < most and (gaps * importance).max() > least_gap:
            worst = (gaps * importance).argmax()
            share = _GRAIN if soh[worst] > _WORN_SOH else _WORN_GRAIN
            grain = 2 ** np.floor(np.log2(share * gaps[worst]))
            chosen.append(np.clip(np.round(path[worst] / grain) * grain, *LIMITS) + 0.0)
            gaps = np.minimum(gaps, np.linalg.norm(path - chosen[-1], axis=1))
        return np.reshape(chosen, (-1, path.shape[1])), widest


def extend(cell_model: CellModel, space: Space, additions: dict[RecordTable, Array]) -> None:
    """Record at new points. One that PyBaMM cannot solve is noted and left out."""
    requests = {
        table: [
            [Request(each, space.health(point)) for each in (*table.activities, table.checkup)]
            for point in points
        ]
        for table, points in additions.items()
    }
    wanted = (request for table in requests.values() for point in table for request in point)
    fetched = fetch(cell_model, dict.fromkeys(wanted))
    for table, points in additions.items():
        for point, asked in zip(points, requests[table], strict=True):
            found = {each.activity: record for each in asked if (record := fetched[each])}
            if len(found) < len(asked):
                table.failures.append(point)
                continue
            table.anchors = np.vstack([table.anchors, point])
            for activity, record in found.items():
                table.records.setdefault(activity, []).append(record)
        table.solve()
