"""The report of a cell that was built from logs."""

from dataclasses import asdict

import numpy as np

from calibration.characterisation.result import BuiltCell
from calibration.report.layout.blocks import Block, Facts, table
from calibration.report.layout.output import Files, Report
from cell_params.lazy import lazy_imports

with lazy_imports():
    from calibration.report.measurements.cell_plot import cell_figure


def report(built: BuiltCell) -> Report:
    cell, values = built.cell, built.values
    misfits = {kind: _misfit_mv(built, kind) for kind in ("faster", "pulse")}
    misfit = f"{built.misfit_mv:.1f} mV RMS over 2 to 98 % of the slow discharge"
    if built.unbent_misfit_mv > built.misfit_mv + 0.5:
        misfit += f" ({built.unbent_misfit_mv:.1f} before bending the cathode's curve)"
    facts = {
        "Cell": f"{built.chemistry.upper()}{' with silicon' * cell.silicon}, {cell.capacity_ah:g} "
        f"Ah nominal, {cell.v_min:g} to {cell.v_max:g} V",
        "Check-up": f"{cell.measured_ah:.4g} Ah at {cell.checkup_c:g}C",
        "misfit_mv": misfit,
    }
    for kind, heading in (("faster", "Faster discharges"), ("pulse", "Pulses")):
        if count := sum(curve.kind == kind for curve in built.curves):
            facts[heading] = f"{count}, within {misfits[kind]:.1f} mV RMS"
    columns = {
        "name": (values.name, None),
        "value": (values.value, ".4g"),
        "±": (values.error, ".2g"),
        "origin": (values.origin, None),
        "remark": (values.remark, None),
    }
    summary: list[Block] = [Facts(facts), table(columns)]
    if np.isnan(list(misfits.values())).all():
        summary.append("Add pulses or faster discharges to fit resistance, kinetics and diffusion.")
    record = {
        "chemistry": built.chemistry,
        "misfit_mv": built.misfit_mv,
        "unbent_misfit_mv": built.unbent_misfit_mv,
        "faster_misfit_mv": misfits["faster"],
        "pulse_misfit_mv": misfits["pulse"],
        **{k: v for k, v in asdict(cell).items() if k not in ("bpx", "base", "overrides")},
        "values": {row.pop("name"): row for row in values.to_dict("records")},
        "warnings": built.warnings,
    }
    files: Files = {
        "cell.json": built.to_json,
        "cell.png": lambda: cell_figure(built),
        "cell.bpx.json": built.to_bpx,
    }
    return Report(summary, record, files, built.warnings)


def _misfit_mv(built: BuiltCell, kind: str) -> float:
    """Over 98 % of each step, since the end of a discharge is too steep to judge in volts."""
    squares = []
    for _, step, fitted_v in (curve for curve in built.curves if curve.kind == kind):
        seconds = np.linspace(step.seconds[0], 0.98 * step.seconds[-1], 100)
        squares.append(np.interp(seconds, step.seconds, fitted_v - step.voltage_v) ** 2)
    return 1e3 * float(np.sqrt(np.mean(squares))) if squares else np.nan
