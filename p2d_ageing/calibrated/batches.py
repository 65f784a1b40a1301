"""The lives of cells from batches that a fit has seen, each batch with its own effect on pace."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from p2d_ageing.calibrated.draws import Draws
from p2d_ageing.calibrated.simulated import Simulated
from p2d_ageing.duty.schedule import Duty
from p2d_ageing.model import Accuracy, Array, Columns, Indices, LazyColumns


class BatchDraws(Simulated):
    """The `Draws` of each batch's duties, with their rows put back in the order of all duties."""

    def __init__(
        self, of_batch: Callable[..., Draws], duties: Sequence[Duty], batches: Sequence[str]
    ) -> None:
        names, of_rows = list(dict.fromkeys(batches)), np.repeat(batches, [d.rows for d in duties])
        self._rows = [np.flatnonzero(of_rows == name) for name in names]
        self._order = np.argsort(np.concatenate(self._rows))
        self._parts = [
            of_batch([d for d, own in zip(duties, batches, strict=True) if own == name], batch=name)
            for name in names
        ]
        first, accuracies = self._parts[0], [each.accuracy for each in self._parts]
        self.model, self.values, self.duties = first.model, first.values, duties
        self.accuracy = Accuracy(
            max(each.error_points for each in accuracies),
            warnings=tuple(dict.fromkeys(text for each in accuracies for text in each.warnings)),
        )

    def _joined(self, parts: Sequence[Array]) -> Array:
        return np.concatenate(parts, axis=-1)[..., self._order]

    @cached_property
    def best(self) -> Columns:
        return _JoinedColumns([each.best for each in self._parts], self._joined)

    @property
    def physics(self) -> Columns:
        return _JoinedColumns([each.physics for each in self._parts], self._joined)

    @property
    def soh_draws(self) -> Array:
        return self._joined([each.soh_draws for each in self._parts])

    @property
    def causes(self) -> dict[str, Array]:
        return dict(_JoinedColumns([each.causes for each in self._parts], self._joined))

    def cells(self, own_effect: bool = True, seed: int = 0) -> Array:
        return self._joined([each.cells(own_effect, seed) for each in self._parts])

    def band(self, references: Indices) -> tuple[Array, Array]:
        parts = zip(self._parts, self._rows, strict=True)
        low, high = self._joined(
            [np.array(each.band(rows.searchsorted(references[rows]))) for each, rows in parts]
        )
        return low, high


class _JoinedColumns(LazyColumns):
    def __init__(self, parts: list[Columns], join: Callable[[Sequence[Array]], Array]) -> None:
        super().__init__(parts[0])
        self._parts, self._join = parts, join

    def _work_out(self, name: str) -> Array:
        return self._join([each[name] for each in self._parts])
