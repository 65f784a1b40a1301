"""The `cell` command on measured and synthetic cells, and the BPX standard's example files.

    python -m benchmarks.cells FORMATS [--parts measured synthetic bpx speed] [--seeds 3]

FORMATS holds PyProBE's sample exports and the BPX examples, in folders named pyprobe and bpx.
Synthetic logs come from stock PyBaMM's DFN, with 0.5 mV of noise. The peer for speed is the
calibration of the example.
"""

import argparse
import json
import sys
import tempfile
import warnings
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.processes import command_cost, empty_cache
from calibration import build_cell, calibrate
from calibration.characterisation.result import BuiltCell
from cell_params.backend import pybamm

M50T = "pyprobe/lg_m50t_first_checkup.parquet"
STOCK = ("Chen2020", "Mohtat2020", "Ecker2015", "Ai2020", "NCA_Kim2011", "Marquis2019", "Prada2013")
AMOUNTS = ("anode_ah", "cathode_ah", "lithium_ah")


def discharge(values: Any, c_rate: float, model: Any) -> pd.DataFrame:
    """From rest at the upper voltage limit to the lower one."""
    values = values.copy()
    values["Current function [A]"] = current_a = c_rate * values["Nominal cell capacity [A.h]"]
    values["Open-circuit voltage at 100% SOC [V]"] = values["Upper voltage cut-off [V]"]
    solution = pybamm.Simulation(model, parameter_values=values).solve(
        [0, 7200 / c_rate], initial_soc=0.9999
    )
    seconds = np.linspace(0, solution.t[-1], 1000)
    voltage_v = solution["Voltage [V]"](seconds)
    return pd.DataFrame({"Time [s]": seconds, "Current [A]": -current_a, "Voltage [V]": voltage_v})


def ratings(values: Any) -> dict[str, float]:
    return {
        "capacity_ah": values["Nominal cell capacity [A.h]"],
        "v_min": values["Lower voltage cut-off [V]"],
        "v_max": values["Upper voltage cut-off [V]"],
    }


def built_from(log: pd.DataFrame, rated: dict[str, float]) -> BuiltCell:
    with tempfile.TemporaryDirectory() as folder:
        log.to_csv(path := Path(folder, "log.csv"), index=False)
        return build_cell(path, **rated)


def noisy(log: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    return log.assign(**{"Voltage [V]": log["Voltage [V]"] + random.normal(0, 5e-4, len(log))})


def replayed_mv(built: BuiltCell) -> float:
    """The misfit of the written BPX file, in stock PyBaMM's SPM from the upper voltage limit."""
    values = pybamm.ParameterValues.create_from_bpx_obj(json.loads(built.to_bpx()))
    log = discharge(values, built.cell.checkup_c, pybamm.lithium_ion.SPM())
    slow = built.curves[0].measured
    slow = slow.at(np.linspace(0.02, 0.98, 500) * slow.seconds[-1])
    missed = np.interp(slow.seconds, log["Time [s]"], log["Voltage [V]"]) - slow.voltage_v
    return 1e3 * float(np.sqrt(np.mean(missed**2)))


def measured(formats: Path, _: int) -> Iterator[bool]:
    def shown(name: str, built: BuiltCell, target_mv: float) -> bool:
        print(
            f"{name:34} {built.chemistry}  {built.misfit_mv:4.1f} mV (target {target_mv}), unbent "
            f"{built.unbent_misfit_mv:4.1f}, replayed in PyBaMM {replayed_mv(built):4.1f}"
        )
        return built.misfit_mv <= target_mv

    m50t = build_cell(formats / M50T, capacity_ah=5, v_min=2.5, v_max=4.2)
    yield shown("LG M50T, measured", m50t, 10)
    pouch = json.loads((formats / "bpx/nmc_pouch_cell_BPX.json").read_text())
    log = pd.DataFrame(pouch["Validation"]["C/20 discharge"])
    rated = {"capacity_ah": 12.5, "v_min": 2.7, "v_max": 4.2}
    yield shown("NMC111 pouch, measured", built_from(log, rated), 15)
    # None of these has its curves among ours.
    others = {
        "LFP 18650": pybamm.ParameterValues.create_from_bpx(
            formats / "bpx/lfp_18650_cell_BPX.json"
        ),
        "Ramadass2004": pybamm.ParameterValues("Ramadass2004"),
    }
    for name, values in others.items():
        log = noisy(discharge(values, 0.05, pybamm.lithium_ion.DFN()), np.random.default_rng(0))
        rated = ratings(values) | {
            "capacity_ah": -log["Current [A]"][0] * log["Time [s]"].max() / 3600
        }
        yield shown(f"{name}, synthetic", built_from(log, rated), 15)


def synthetic(_: Path, seeds: int) -> Iterator[bool]:
    """Each set's electrode thicknesses and lithium are changed by up to a tenth."""
    param = pybamm.LithiumIonParameters()
    print("Errors in % of", ", ".join(AMOUNTS), "(target 3); ? marks the barely determined")
    for name in STOCK:
        for seed in range(seeds):
            random, values = np.random.default_rng(seed), pybamm.ParameterValues(name)
            values["Negative electrode thickness [m]"] *= random.uniform(1.0, 1.1)
            values["Positive electrode thickness [m]"] *= random.uniform(0.95, 1.05)
            values["Initial concentration in negative electrode [mol.m-3]"] *= random.uniform(
                0.9, 1
            )
            amounts = (param.n.Q_init, param.p.Q_init, param.Q_Li_particles_init)
            true = np.array([float(values.evaluate(each)) for each in amounts])
            log = noisy(discharge(values, 0.05, pybamm.lithium_ion.DFN()), random)
            built = built_from(log, ratings(values))
            rows = built.values.set_index("name").loc[list(AMOUNTS)]
            errors = 100 * (rows.value / true - 1)
            marked = (
                f"{e:+5.1f}{'?' if r else ' '}" for e, r in zip(errors, rows.remark, strict=True)
            )
            print(
                f"{name:12} {seed} {built.chemistry} {built.misfit_mv:4.1f} mV ",
                *marked,
            )
            yield bool((errors.abs() <= 3).all())


def bpx(formats: Path, _: int) -> Iterator[bool]:
    """The sample table that `init` writes, on each file's cell."""
    table = files("calibration.examples") / "checkups.csv"
    for path in sorted((formats / "bpx").glob("*.json")):
        rmse = calibrate(str(table), path).errors["all"].rmse
        print(f"{path.name:48} calibrates within {rmse:.2f} points")
        yield bool(np.isfinite(rmse))


def speed(formats: Path, _: int) -> Iterator[bool]:
    rated = ("--capacity-ah", 5, "--v-min", 2.5, "--v-max", 4.2)
    with tempfile.TemporaryDirectory() as out, empty_cache():
        for cache in ("cold", "warm"):
            ours = command_cost("cell", formats / M50T, *rated, "--out", out).seconds
            peer = command_cost("calibrate", "--example", "sadil2022", "--out", out).seconds
            print(f"{cache} cache: {ours:.1f} s, {ours / peer:.2f} of the example's {peer:.1f} s")
            yield ours < peer


PARTS = {each.__name__: each for each in (measured, synthetic, bpx, speed)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", type=Path)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # PyBaMM's, about the defaults of BPX
    met = [
        each for name in arguments.parts for each in PARTS[name](arguments.formats, arguments.seeds)
    ]
    print(f"{sum(met)} of {len(met)} targets met")
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
