"""Global sensitivity: which parameters decide how much capacity a duty costs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.stats import sobol_indices, uniform

from calibration.analysis.mechanisms.runs import Result, last_rows
from calibration.fitting.results.fit import Fit
from cell_params.errors import InputError
from cell_params.parameters import Parameter
from p2d_ageing.calibrated.simulated import converge
from p2d_ageing.duty.schedule import Duty
from p2d_ageing.model import Array
from p2d_ageing.runtime import progress

FACTOR = 2.0
REACH = 0.1
_CHUNK = 512  # candidates, between reports of progress


def global_sensitivity(
    fit: Fit, duties: Mapping[str, Duty], *, samples: int = 256, seed: int = 0
) -> Result:
    """Sobol' indices of the loss at the end of each named duty, by Saltelli's 2010 estimators.

    Every parameter that could be fitted varies independently about its value: by a factor of 2 if
    it is log-scaled, and otherwise by a tenth of its range. `first_order` is the share of the
    variance that it causes alone, and `total` includes its interactions. Their sampling error
    falls roughly as one over the root of `samples`.
    """
    if samples < 2 or samples & (samples - 1):
        raise InputError(f"samples is {samples}; give a power of two, such as 256.")
    varied = [each for each in fit.model.parameters if each.name in fit.bounds or not each.held]
    ranges = [_about(each, fit) for each in varied]
    simulator, ends = fit.model.prepare(list(duties.values())), last_rows(list(duties.values()))
    warnings = converge(simulator, fit.values).warnings
    runs, done, failed = samples * (len(varied) + 2), 0, 0

    def losses(positions: Array) -> Array:
        """From (parameters, candidates) to (duties, candidates)."""
        nonlocal done, failed
        found = []
        for chunk in np.array_split(positions, -(-positions.shape[1] // _CHUNK), axis=1):
            moved = {each.name: each.from_unit(x) for each, x in zip(ranges, chunk, strict=True)}
            found.append(1 - simulator.run({**fit.values, **moved})["soh"][:, ends])
            done, failed = done + chunk.shape[1], failed + np.isnan(found[-1]).any(axis=1).sum()
            progress.report("Varying parameters", done, runs)
        return np.nan_to_num(np.vstack(found).T, nan=1.0)

    indices = sobol_indices(func=losses, n=samples, dists=[uniform()] * len(varied), rng=seed)
    shape = (len(duties), len(varied))
    rows = [
        (duty, each.name, each.name in fit.bounds, *each.bounds, each.unit, first, total)
        for duty, firsts, totals in zip(
            duties,
            indices.first_order.reshape(shape),
            indices.total_order.reshape(shape),
            strict=True,
        )
        for each, first, total in zip(ranges, firsts, totals, strict=True)
    ]
    columns = ["duty", "parameter", "fitted", "low", "high", "unit", "first_order", "total"]
    if failed:
        warnings += (f"{failed} of {runs} sensitivity runs failed, and count as dead cells.",)
    return Result(pd.DataFrame(rows, columns=columns), warnings)


def _about(parameter: Parameter, fit: Fit) -> Parameter:
    """The parameter, bounded to the range that it is varied over."""
    value = fit.values[parameter.name]
    least, most = fit.bounds.get(parameter.name, parameter.bounds)
    if parameter.log and value > 0:
        bounds = (value / FACTOR, value * FACTOR)
    elif parameter.log:  # switched off, and it stays so
        bounds = (0.0, np.finfo(float).tiny)
    else:
        reach = REACH * (most - least)
        bounds = (max(value - reach, min(least, value)), min(value + reach, max(most, value)))
    return Parameter(parameter.name, value, parameter.unit, bounds, parameter.log and value > 0)
