"""Do 90 % intervals cover 90 %? Prints Markdown tables.

    python -m benchmarks.uncertainty [DATA] [--studies N] [--models spm,sem7]

DATA holds naumann-calendar, kuzhiyil-m50-calendar and kit-hg2, each with a checkups.csv. Without
it only the synthetic studies run. Their errors are made here, not by the product's error model.
"""

import argparse
import dataclasses
import itertools
from pathlib import Path

import numpy as np
import pandas as pd

from calibration.data.checkups.reading import checkups_from_frame, read_checkups
from calibration.fitting.calibrate import posterior_fit
from calibration.fitting.results.fit import Fit
from calibration.fitting.results.prediction import predict
from calibration.study.study import Study
from cell_params.library import load_cell
from p2d_ageing.calibrated.catalogue import named_model
from p2d_ageing.runtime.workers import parallel

MEASURED = {"naumann-calendar": "sony-lfp", "kuzhiyil-m50-calendar": "lg-m50", "kit-hg2": "lg-hg2"}
MECHANISMS = ("solvent_sei",)
TRUTHS = {
    "sem1": {
        "sem1.reference_loss": (0.015, 0.03),
        "sem1.activation_energy": (25e3, 45e3),
        "sem1.soc_slope": (0.5, 1.5),
        "sem1.exponent": (0.45, 0.7),
    },
    "spm": {
        "film.initial_thickness": (3e-9, 2e-8),
        "solvent_sei.diffusivity": (2e-20, 1e-19),
        "solvent_sei.diffusion_activation_energy": (3e4, 7e4),
        "solvent_sei.rate_constant": (5e-17, 3e-16),
        "solvent_sei.reaction_activation_energy": (3e4, 7e4),
    },
}


@dataclasses.dataclass(frozen=True)
class Errors:
    """Standard deviations: of SOH for `noise` and `persistent`, and of the loss for the others."""

    noise: float = 0.002
    persistent: float = 0.0
    cells: float = 0.0
    conditions: float = 0.0


SCENARIOS = {
    "noise": Errors(),
    "+ cell scatter, persistent errors": Errors(persistent=0.002, cells=0.05),
    "+ misfit": Errors(persistent=0.002, cells=0.05, conditions=0.08),
}


def synthetic(model: str, errors: Errors, seed: int) -> tuple[Study, np.ndarray, dict[str, float]]:
    """A study, the rows to fit, and the truth. Third cells and 40 °C are never fitted."""
    random, cell = np.random.default_rng(seed), load_cell("sony-lfp")
    truth = {name: random.uniform(*ends) for name, ends in TRUTHS[model].items()}
    conditions = [*itertools.product((25, 35, 45), (0.2, 0.5, 0.9)), (40, 0.7)]
    days = np.arange(0, 601, 50)
    table = pd.DataFrame(
        [
            (f"{celsius} {soc}", f"{celsius} {soc} {copy}", copy, celsius, soc, day)
            for (celsius, soc), copy, day in itertools.product(conditions, range(3), days)
        ],
        columns=["condition", "cell", "copy", "temperature_c", "soc", "days"],
    )
    fit = Fit(name="truth", model=named_model(model, cell, MECHANISMS), values=truth)
    loss = 1 - predict(fit, table.drop(columns="copy")).soh.reshape(len(conditions), 3, len(days))
    loss *= np.exp(random.normal(0, errors.conditions, (len(conditions), 1, 1)))
    loss *= np.exp(random.normal(0, errors.cells, (len(conditions), 3, 1)))
    memory = 0.8 ** np.abs(np.subtract.outer(days, days) / 50)
    loss += errors.persistent * random.standard_normal(loss.shape) @ np.linalg.cholesky(memory).T
    loss += random.normal(0, errors.noise, loss.shape)
    table["soh"] = np.where(table.days > 0, 1 - loss.ravel(), 1.0)
    fitted = (table["copy"] < 2) & (table.temperature_c != 40) & (table.days <= 0.7 * days[-1])
    checkups = checkups_from_frame(table.drop(columns="copy"))
    study = Study(checkups, cell, provenance="synthetic", model=model, mechanisms=MECHANISMS)
    return study, fitted.to_numpy(), truth


def forecast(study: Study, fitted: np.ndarray, seed: int) -> tuple[Fit, pd.DataFrame]:
    """The fit, and its prediction of the other rows."""
    fit = posterior_fit(study.select(fitted), seed)
    found = predict(fit, study)
    rows = study.checkups.frame.assign(predicted=found.soh, low=found.low, high=found.high)
    rows["inside"] = rows.soh.between(rows.low, rows.high)
    return fit, rows[~fitted & study.design.aged]


def share(each: list[float]) -> str:
    """The mean over studies, with its standard error."""
    return f"{100 * np.mean(each):.0f} ± {100 * np.std(each, ddof=1) / len(each) ** 0.5:.0f} %"


def synthetic_table(studies: int) -> None:
    print("| synthetic errors | model | studies | parameters covered | new check-ups covered |")
    print("| --- | --- | --- | --- | --- |")
    for model, (number, (name, errors)) in itertools.product(TRUTHS, enumerate(SCENARIOS.items())):
        parameters, checkups = [], []
        for seed in range(1000 * number, 1000 * number + studies):
            study, fitted, truth = synthetic(model, errors, seed)
            fit, rows = forecast(study, fitted, seed)
            table = fit.to_frame().set_index("parameter").loc[list(truth)]
            parameters.append(pd.Series(truth).between(table.low, table.high).mean())
            checkups.append(rows.inside.mean())
        print(
            f"| {name} | {model} | {studies} | {share(parameters)} | {share(checkups)} |",
            flush=True,
        )


def measured_table(folder: Path, models: list[str]) -> None:
    print(
        "| measured storage set | model | last 30 % covered | forecast RMSE | mean width ", end=""
    )
    print("| width / RMSE |\n| --- | --- | --- | --- | --- | --- |")
    for model, (name, cell) in itertools.product(models, MEASURED.items()):
        study = Study(read_checkups(folder / name / "checkups.csv"), load_cell(cell), model=model)
        study = study.select(~study.design.cycled)
        frame = study.checkups.frame
        fitted = frame.days <= 0.7 * frame.groupby("condition").days.transform("max")
        _, rows = forecast(study, fitted.to_numpy(), 0)
        rmse = 100 * np.sqrt(np.mean((rows.predicted - rows.soh) ** 2))
        width = 100 * np.mean(rows.high - rows.low)
        print(
            f"| {name} | {model} | {100 * rows.inside.mean():.0f} % | {rmse:.2f} | {width:.2f} "
            f"| {width / rmse:.1f} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("--studies", type=int, default=30, help="in each synthetic row; 0 for none")
    parser.add_argument("--models", default="spm,sem7", help="for the measured sets")
    arguments = parser.parse_args()
    with parallel(1):
        if arguments.studies:
            synthetic_table(arguments.studies)
            print()
        if arguments.data:
            measured_table(arguments.data, arguments.models.split(","))


if __name__ == "__main__":
    main()
