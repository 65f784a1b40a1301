"""Show which parameters of a fit its data determine.

Finds sensitivities, correlations and profile likelihoods, and says what they mean.
"""

import argparse
import json
import math
from pathlib import Path

from calibration.cli.fitted import add_fitted_arguments, fitted_from
from calibration.cli.running import add_running_arguments, running
from cell_params.lazy import lazy_imports
from p2d_ageing.runtime.files import check_writable, write_atomically

with lazy_imports():
    from calibration.analysis.identifiability import identify
    from calibration.cli.summary import plain_console, plain_table, print_findings
    from calibration.examples.named_fits import fit_path
    from calibration.report.identifiability_page import identifiability_page
    from calibration.tables.export import refuse_overwrite


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_fitted_arguments(parser)
    parser.add_argument("--out", type=Path, metavar="FILE.html", help="a page with the profiles")
    parser.add_argument("--json", action="store_true", help="print everything as JSON")
    add_running_arguments(parser)


def run(arguments: argparse.Namespace) -> None:

    fit, study = fitted_from(arguments)
    outputs = [arguments.out] if arguments.out else []
    refuse_overwrite(outputs, [*study.checkups.paths, fit_path(arguments.fit)])
    check_writable(outputs)
    with running(arguments):
        found = identify(fit, study)
    write_atomically({path: identifiability_page(fit, found) for path in outputs})
    if arguments.json:
        tables = {
            name: getattr(found, name).astype(object).where(getattr(found, name).notna(), None)
            for name in ("parameters", "profiles", "correlations")
        }
        records = {name: tables[name].to_dict("records") for name in ("parameters", "profiles")}
        about = {"correlations": tables["correlations"].to_dict(), "findings": found.findings}
        print(json.dumps(records | about))
        return
    table = plain_table("parameter", "value", "from", "to", "sensitivity", "verdict")
    table.caption = "90 % profile limits, and points of SOH for 1 % of a parameter's range"
    for row in found.parameters.itertuples():
        ends = ("" if math.isnan(end) else f"{end:.3g}" for end in (row.low, row.high))
        sensitivity = f"{row.sensitivity_points:.3f}"
        table.add_row(row.parameter, f"{row.value:.4g}", *ends, sensitivity, row.verdict)
    plain_console().print(table)
    print_findings(found.findings)
    if arguments.out:
        print(f"Wrote {arguments.out}")
