"""The report of an export."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from calibration.exports.result import Export
from calibration.report.layout.blocks import Block, Bullets, Facts, Prose, table
from calibration.report.layout.output import Report


@dataclass(frozen=True, eq=False, kw_only=True)
class _ExportReport(Report):
    """Its one file is already bytes, which other reports' files never are."""

    export: Export

    def write(self, folder: str | Path) -> list[Path]:
        return self.write_as({self.export.file_name: Path(folder, self.export.file_name)})

    def write_as(self, paths: Mapping[str, Path]) -> list[Path]:
        path = paths.get(self.export.file_name)
        if path is None:
            return []
        self.export.write(path)
        return [path]


def report(export: Export) -> Report:
    statement, checks = export.statement, export.statement.checks
    columns = {
        "use": ([each.use for each in checks], None),
        "fitted to it": ([each.fitted for each in checks], None),
        "years": ([each.years for each in checks], ".3g"),
        "forecast": ([each.forecast for each in checks], ".1f"),
        "export": ([each.exported for each in checks], ".1f"),
        "largest gap": ([each.worst for each in checks], ".1f"),
    }
    summary: list[Block] = [
        Facts({"Of": statement.origin, "For": statement.range_text}),
        *(["\nLoss beside the lifetime forecast, in points", table(columns)] if checks else []),
        *map(Prose, statement.notes),
        "It leaves out:",
        Bullets(statement.leaves_out),
    ]
    return _ExportReport(summary, vars(statement), warnings=statement.warnings, export=export)
