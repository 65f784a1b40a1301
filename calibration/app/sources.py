"""The files that the user has dropped, and all that they have said about reading them."""

import asyncio
import contextlib
import tempfile
from dataclasses import dataclass, field, replace
from functools import lru_cache
from importlib import resources
from pathlib import Path
from typing import Any

from calibration.app.bundles import Bundle, File
from calibration.app.tasks import Reading, Settings, Tabulating
from calibration.data.headings import Heading, headings
from calibration.tables.options import ReadOptions, pairs
from cell_params.errors import InputError

OVERRULINGS = {
    "keep_outliers": "Keep spikes and odd rows",
    "allow_implausible": "Allow an implausible reading",
}
SAMPLE = File("sample.csv", (resources.files("calibration.examples") / "checkups.csv").read_bytes())


@dataclass
class Source:
    """`cell` joins the exports of one cell."""

    file: File
    cell: str
    kind: str | None = None
    headings: list[Heading] = field(default_factory=list)


@dataclass
class Sources:
    """`columns` are corrections by kind of file, and `conditions` are by cell, for exports."""

    by_name: dict[str, Source] = field(default_factory=dict)
    form: dict[str, Any] = field(default_factory=dict)
    constants: dict[str, Any] = field(default_factory=dict)
    columns: dict[str, dict[str, str]] = field(default_factory=dict)
    conditions: dict[str, dict[str, Any]] = field(default_factory=dict)

    def add(self, file: File) -> None:
        """Real data take the sample's place, so that it never joins their fit."""
        if any(each.file == SAMPLE for each in self.by_name.values()):
            del self.by_name[SAMPLE.name]
        self.by_name[file.name] = Source(file, Path(file.name).stem)

    def of_kind(self, kind: str) -> list[Source]:
        return [each for each in self.by_name.values() if (each.kind or "table") == kind]

    def cells(self) -> list[str]:
        return list(dict.fromkeys(each.cell for each in self.of_kind("export")))

    async def look(self) -> None:
        """Find each file's columns. Where that fails, the last ones stay, to be corrected."""
        for each in list(self.by_name.values()):
            with contextlib.suppress(InputError):
                asked = each.file, self._options(each.kind or "table"), each.kind
                each.kind, each.headings = await asyncio.to_thread(_headings, *asked)

    def reading(self) -> Reading:
        def files(kind: str, cell: str | None = None) -> tuple[File, ...]:
            return tuple(each.file for each in self.of_kind(kind) if cell in (None, each.cell))

        logged = tuple(
            Tabulating(
                files("export", cell),
                cell,
                stated(self.conditions.get(cell, {})),
                self._options("export"),
                out=f"tabulated/cell-{number}.csv",
            )
            for number, cell in enumerate(self.cells(), 1)
        )
        # Tables and the profiles that they name are read with one set of options.
        columns = self._options("profile").columns, self._options("table").columns
        options = replace(
            self._options("table"),
            columns={**columns[0], **columns[1]},
            constants=dict(stated(self.constants)),
        )
        return Reading(files("table"), files("profile"), logged, options)

    def _options(self, kind: str) -> ReadOptions:
        # The command for exports has no flags about odd rows, which are a matter for their table.
        form = {k: v for k, v in stated(self.form) if kind != "export" or k not in OVERRULINGS}
        return ReadOptions(**form, columns=dict(self.columns.get(kind, {})))


def stated(form: dict[str, Any]) -> Settings:
    """The fields of a form that are filled in."""
    filled = (item for item in form.items() if item[1] not in (None, "") and item[1] is not False)
    return tuple(sorted(filled))


@lru_cache(maxsize=64)
def _headings(file: File, options: ReadOptions, kind: str | None) -> tuple[str, list[Heading]]:
    with tempfile.TemporaryDirectory() as folder:
        Bundle((file,)).unpack(Path(folder))
        return headings(Path(folder, file.name), options, kind)


def told_columns(text: str | None) -> dict[str, str]:
    """A field with a --column on each line. The flag and its quotes may be pasted in with it."""
    lines = (
        line.strip().removeprefix("--column").strip(" '") for line in (text or "").splitlines()
    )
    return pairs(filter(None, lines), "--column", "Level=soc:%")
