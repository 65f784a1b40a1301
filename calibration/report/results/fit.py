"""The report of a calibration."""

from collections.abc import Iterator, Sequence
from functools import cache, partial

import numpy as np

from calibration.analysis.published import beside_published
from calibration.fitting.calibrate import Calibration
from calibration.fitting.fit import Fit
from calibration.fitting.fit_file import fit_text
from calibration.report.blocks import Block, Bullets, table
from calibration.report.fit_tables import errors_table, overall_errors, published_table, worst_first
from calibration.report.names import in_words
from calibration.report.output import Files, Report, plot_names
from cell_params.lazy import lazy_imports
from p2d_ageing.physics.model import PhysicsModel

with lazy_imports():
    from calibration.report import plots as drawing
    from calibration.report.calibration_page import calibration_page


_MOST_CONDITIONS = 12


def file_names(plots: str | None) -> list[str]:
    return ["fit.json", "predictions.csv", "report.html", *plot_names(drawing.PLOTS, plots)]


def report(result: Calibration, plots: str | None = None) -> Report:
    fit = result.fit
    drawn = cache(lambda: drawing.figures(fit, result.prediction, fit.provenance))
    files: Files = {
        "fit.json": lambda: fit_text(fit),
        "predictions.csv": result.prediction.to_frame,
        "report.html": lambda: calibration_page(result, drawn()),
        **{
            file: partial(lambda name: drawn().get(name), name)
            for file, name in plot_names(drawing.PLOTS, plots).items()
        },
    }
    record = {
        "model": fit.model.name,
        "values": fit.values,
        "errors": fit.errors,
        "engine_error_points": fit.engine_error_points,
        "warnings": fit.warnings,
        "findings": fit.findings,
    }
    blocks = list(summary(fit))
    if published := beside_published(result):
        errors, note = published
        record["published"] = {"errors": errors, "note": note}
        blocks += ["\nBeside the published errors, in points", published_table(errors), note]
    return Report(blocks, record, files, fit.warnings)


def summary(fit: Fit) -> Iterator[Block]:
    yield f"{fit.name}: {fit.model.name} of {fit.model.cell.name}, {fit.provenance} data"
    if isinstance(fit.model, PhysicsModel):
        yield f"Mechanisms: {', '.join(fit.model.mechanisms[1:])}"
        yield from (f"  without {name}: {reason}" for name, reason in fit.left_out.items())
    rows = fit.to_frame()
    at_bound = np.where(rows.parameter.isin(fit.at_bounds), ", at a bound", "")
    yield table(
        {
            "parameter": (rows.parameter, None),
            "value": (rows.value, ".4g"),
            "90 % interval": (list(map(interval, rows.low, rows.high)), None),
            "unit": (rows.unit, None),
            "origin": (rows.origin + at_bound, None),
        }
    )
    yield "Fitted errors, in points"
    yield errors_table("", overall_errors(fit) | dict(fit.target_errors))
    conditions = errors_table("Condition", worst_first(fit.condition_errors))
    if len(conditions) > _MOST_CONDITIONS:
        yield f"The worst {_MOST_CONDITIONS} of {len(conditions)} conditions"
    yield conditions.head(_MOST_CONDITIONS)
    yield f"Engine's error estimate: {fit.engine_error_points:.3f} points"
    yield from findings(fit.findings, fit)


def interval(low: float, high: float) -> str:
    return "" if np.isnan(low) else f"{low:.3g} to {high:.3g}"


def findings(found: Sequence[str], fit: Fit) -> list[Block]:
    return ["\nWhat the data determine", Bullets(in_words(found, fit))] if found else []
