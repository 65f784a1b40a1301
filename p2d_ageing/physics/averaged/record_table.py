"""Records at scattered states of health, and interpolation between them.

Health has up to five dimensions, too many for a grid. But a cell ages along a line through them,
so a few seed states give the slopes and all further records are taken on the cell's own path.
"""

from dataclasses import dataclass, field

import numpy as np

from cell_params.electrodes import Electrodes, Health
from p2d_ageing.duty.schedule import Activity, Checkup
from p2d_ageing.model import Array
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.mechanisms.ledger import Key
from p2d_ageing.physics.records import Record, Request, fetch

LIMITS = (-0.2, 0.98)
"""Of each coordinate. Beyond them the cell is dead, and stays as it is."""

_NUGGET = 2e-8  # lets close records disagree a little, as a profile's end makes them do
_GRAIN = 1e-4  # anchors are rounded to this, so that like runs share records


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
        if "cathode" in entries:
            scales["lam_pe"] = 1.0
        if "film" in entries and cell_model.kind != "spm":  # which has no electrolyte to starve
            scales["pores_filled"] = 0.2 / electrodes.anode_porosity
        return cls(tuple(scales), tuple(scales.values()))

    def points(self, health: Health, shape: tuple[int, ...]) -> Array:
        """Coordinates of an array of states, along a new second-last axis."""
        points = np.empty((*shape[:-1], len(self.axes), shape[-1]))
        for number, (axis, scale) in enumerate(zip(self.axes, self.scales, strict=True)):
            points[..., number, :] = getattr(health, axis) * scale
        return points

    def health(self, point: Array) -> Health:
        values = (float(value / scale) for value, scale in zip(point, self.scales, strict=True))
        return Health(**dict(zip(self.axes, values, strict=True)))

    def seeds(self) -> Array:
        states = [
            {},
            {"lli": 0.1},
            {"lli": 0.25},
            {"lli": 0.1, "film_resistance": 0.03},
            {"lli": 0.1, "lam_ne": 0.1},
            {"lli": 0.22, "lam_ne": 0.25},
            {"lli": 0.15, "lam_pe": 0.08},
            {"lli": 0.1, "pores_filled": 0.08},
        ]
        usable = (state for state in states if set(state) <= set(self.axes))
        return np.array([[state.get(axis, 0.0) for axis in self.axes] for state in usable])


def basis(anchors: Array, points: Array) -> Array:
    """Cubic radial functions with a linear tail: (..., 1 + axes + anchors, points).

    Anchors are (..., anchors, axes) and points (..., axes, points).
    """
    points = points.clip(*LIMITS)
    axes = points.shape[-2]
    values = np.empty((*points.shape[:-2], 1 + axes + anchors.shape[-2], points.shape[-1]))
    values[..., 0, :] = 1
    values[..., 1 : 1 + axes, :] = points
    squares = (anchors**2).sum(axis=-1)[..., None] - 2 * anchors @ points
    squares += (points**2).sum(axis=-2)[..., None, :]
    np.abs(squares, out=squares)
    np.multiply(squares, np.sqrt(squares), out=values[..., 1 + axes :, :])
    return values


@dataclass(eq=False)
class Atlas:
    """Records of some activities and a check-up, all at the same anchors."""

    activities: tuple[Activity | Checkup, ...]
    anchors: Array
    records: dict[Activity | Checkup, list[Record]] = field(default_factory=dict)
    failures: list[Array] = field(default_factory=list)
    error: float = np.inf  # in SOH, relative to the tolerance, when last checked
    gap: float = 0.0  # the farthest that the path then strayed from an anchor

    def coefficients(self) -> Array:
        """The matrix that takes values at the anchors to weights of the basis."""
        count, tail = len(self.anchors), 1 + self.anchors.shape[1]
        values = basis(self.anchors, self.anchors.T)
        system = np.block(
            [
                [-1e-12 * np.eye(tail), values[:tail]],
                [values[:tail].T, values[tail:] + _NUGGET * np.eye(count)],
            ]
        )
        system[tail, tail] -= _NUGGET  # the new cell is exact: SOH is measured against it
        return np.linalg.solve(system, np.eye(tail + count)[:, tail:])

    def farthest(self, path: Array, most: int, least_gap: float) -> tuple[Array, float]:
        """The points of a path that are farthest from any anchor, and the first one's distance."""
        path = np.round(np.clip(path, *LIMITS) / _GRAIN) * _GRAIN + 0.0
        tried = np.vstack([self.anchors, *self.failures])
        gaps = np.linalg.norm(path[:, None] - tried, axis=2).min(axis=1)
        # Accuracy matters less as the cell nears the end of its life.
        importance = 1 / (1 + (np.abs(path).max(axis=1) / 0.3) ** 6)
        widest = float((gaps * importance).max())
        chosen: list[Array] = []
        while len(chosen) < most and (gaps * importance).max() > least_gap:
            chosen.append(path[(gaps * importance).argmax()])
            gaps = np.minimum(gaps, np.linalg.norm(path - chosen[-1], axis=1))
        return np.reshape(chosen, (-1, path.shape[1])), widest


def extend(cell_model: CellModel, space: Space, additions: dict[Atlas, Array]) -> None:
    """Record at new points. One that PyBaMM cannot solve is noted and left out."""
    fetched = fetch(
        cell_model,
        dict.fromkeys(
            Request(activity, space.health(point))
            for atlas, points in additions.items()
            for activity in atlas.activities
            for point in points
        ),
    )
    for atlas, points in additions.items():
        for point in points:
            found = [fetched[Request(each, space.health(point))] for each in atlas.activities]
            records = [record for record in found if record is not None]
            if len(records) < len(found):
                atlas.failures.append(point)
                continue
            atlas.anchors = np.vstack([atlas.anchors, point])
            for activity, record in zip(atlas.activities, records, strict=True):
                atlas.records.setdefault(activity, []).append(record)
