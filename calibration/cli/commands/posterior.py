"""Sample a fit's full posterior, and write the fit with those intervals.

This takes far longer than the calibration did. It stops when the chain has converged.
"""

import argparse
import dataclasses
import json
from pathlib import Path

from calibration.cli.fitted import add_fitted_arguments, fitted_from
from calibration.cli.running import add_running_arguments, print_warnings, running
from cell_params.lazy import lazy_imports
from p2d_ageing.runtime.files import check_writable

with lazy_imports():
    from calibration.analysis.posterior import sample_posterior, unconverged
    from calibration.cli.summary import plain_console, plain_table
    from calibration.examples.named_fits import fit_path
    from calibration.fitting.fit_file import save_fit
    from calibration.tables.export import refuse_overwrite


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_fitted_arguments(parser)
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="FILE.json", help="for the new fit")
    add("--steps", type=int, default=2000, metavar="N", help="at most (default: %(default)s)")
    add("--seed", type=int, default=0, metavar="N", help="of the chain (default: 0)")
    add("--json", action="store_true", help="print the summary as JSON")
    add_running_arguments(parser)


def run(arguments: argparse.Namespace) -> None:

    fit, study = fitted_from(arguments)
    refuse_overwrite([arguments.out], [*study.checkups.paths, fit_path(arguments.fit)])
    check_writable([arguments.out])
    with running(arguments):
        fit = sample_posterior(fit, study, steps=arguments.steps, seed=arguments.seed)
    save_fit(fit, arguments.out)
    print_warnings(fit.warnings)
    assert fit.uncertainty and fit.uncertainty.convergence
    chain = fit.uncertainty.convergence
    intervals = {name: fit.uncertainty.interval(name) for name in chain.r_hat}
    if arguments.json:
        about = {"converged": not unconverged(chain), "intervals": intervals}
        print(json.dumps(about | dataclasses.asdict(chain) | {"warnings": fit.warnings}))
        return
    table = plain_table("parameter", "best fit", "90 % interval", "effective samples", "R-hat")
    for name, (low, high) in intervals.items():
        checks = f"{chain.effective_samples[name]:.0f}", f"{chain.r_hat[name]:.2f}"
        table.add_row(name, f"{fit.values[name]:.4g}", f"{low:.3g} to {high:.3g}", *checks)
    plain_console().print(table)
    print(
        f"{'Not converged' if unconverged(chain) else 'Converged'} after {chain.steps:,} steps of "
        f"{chain.walkers} walkers, with {chain.acceptance:.0%} of moves accepted."
    )
    print(f"Wrote {arguments.out}")
