"""The study of Sadil, Kekula, Majera and Pisharodi, Batteries 8, 282 (2022).

The paper prints only the slopes of its capacity curves, so the check-ups here are straight lines
reconstructed from them. Errors on these cannot be set equal to the paper's, which are on raw data.
"""

import math

import pandas as pd

from calibration.data.checkups.reading import checkups_from_frame
from calibration.fitting.results.fit import Fit
from calibration.study.protocols import Protocol, Protocols
from calibration.study.study import PublishedErrors, Study
from cell_params.builtin import BUILTIN
from cell_params.constants import GAS_CONSTANT, REFERENCE_TEMPERATURE, ZERO_CELSIUS
from p2d_ageing.duty.drive_cycles import drive_cycle
from p2d_ageing.duty.schedule import Checkup, Cycle, Period, Storage
from p2d_ageing.duty.steps import Charge, Discharge, Drive, Rest, Step
from p2d_ageing.duty.vehicle import cell_profile, vehicle
from p2d_ageing.physics.model import PhysicsModel

CELL = BUILTIN["winston-lyp40"]
PAPER_RMSE: dict[float, float] = {25: 0.20, 45: 0.10, 5: 0.93}
"""Points at each temperature, on raw data, with one set for both discharge modes (Table 10)."""

# Table 4, second capacity tests: % a cycle and % a day. C is constant current; D is WLTC.
_SLOPES = {
    "C25s1": (-0.0152, -0.1007),
    "C25s2": (-0.0151, -0.1003),
    "D25s1": (-0.0194, -0.1029),
    "D25s2": (-0.0201, -0.1067),
    "C05s1": (-0.0987, -0.6264),
    "D05s1": (-0.0864, -0.4426),
    "C45s1": (-0.0155, -0.1015),
    "D45s1": (-0.0170, -0.0893),
}
_STORED = (-0.027453, 104.42)  # % a day, and days
_CYCLES, _TESTS = 25, 2  # in each of four rounds (Table 2)


def protocols() -> Protocols:
    """Table 2 and section 3.2.2. The stored cell's state of charge is not given; we assume full."""
    rest, charge = Rest(0.5), Charge(0.5, cutoff_c=0.025)
    wltc = cell_profile(vehicle("sadil"), drive_cycle("wltc3b"), CELL, cell_v=CELL.nominal_v)
    discharges: dict[str, Step] = {
        "CC": Discharge(0.65, ah=40 * 2 / 3),
        "WLTC": Drive(wltc, repeats=4),
    }
    by_condition = {
        f"{mode} {celsius} °C": Protocol(Cycle((discharge, rest, charge, rest), celsius), _CYCLES)
        for mode, discharge in discharges.items()
        for celsius in PAPER_RMSE
    }
    formatting = Cycle((Discharge(0.5, ah=20), rest, charge, rest), 25)
    return Protocols(
        by_condition | {"storage 25 °C": Protocol(Storage(1.0, 25, "drifting"))},
        Checkup(discharge_c=0.5, charge_cutoff_c=0.025, repeats=_TESTS),
        history=(Period(formatting, cycles=5),),
    )


def study() -> Study:
    """All nine cells, with the paper's two mechanisms."""
    rows = [("CalAge", "storage 25 °C", 25, d, 1 + _STORED[0] * d / 100) for d in (0, _STORED[1])]
    for cell, (per_cycle, per_day) in _SLOPES.items():
        celsius = int(cell[1:3])
        condition = f"{'CC' if cell[0] == 'C' else 'WLTC'} {celsius} °C"
        for rounds in range(5):
            change = per_cycle * rounds * (_CYCLES + _TESTS)
            rows.append(
                (cell, condition, celsius, round(abs(change / per_day), 3), 1 + change / 100)
            )
    table = pd.DataFrame(rows, columns=["cell", "condition", "temperature_c", "days", "soh"])
    return Study(
        checkups_from_frame(table.round({"soh": 6})),
        CELL,
        name="sadil2022",
        provenance="reconstructed",
        protocols=protocols(),
        mechanisms=("sadil2022",),
        published_errors=PublishedErrors("Sadil et al. 2022", PAPER_RMSE),
    )


def paper_values() -> Fit:
    """Tables 10 and 11 with eq. 14 as printed. They were fitted on other electrodes than ours."""
    linear = {5: 3.8e-8, 25: 1.8e-8, 45: 2.1e-8}
    ratio = {5: 2.63e-8 / linear[5], 25: -3.61e-9 / linear[25], 45: -1.46e-8 / linear[45]}

    def activation_energy(celsius: int) -> float:
        warmth = 1 / REFERENCE_TEMPERATURE - 1 / (ZERO_CELSIUS + celsius)
        return GAS_CONSTANT * math.log(linear[celsius] / linear[25]) / warmth

    return Fit(
        name="sadil2022-paper",
        credit="Sadil et al. 2022, Tables 10 and 11",
        model=PhysicsModel(CELL, ("solvent_sei", "signed_isolation")),
        protocols=protocols(),
        values={
            "solvent_sei.diffusivity": 1.366e-19,
            "solvent_sei.diffusion_activation_energy": 6.897e4,
            "solvent_sei.rate_constant": 1.576e-16,
            "solvent_sei.reaction_activation_energy": 5.380e4,
            "signed_isolation.linear": linear[25],
            "signed_isolation.cold_activation_energy": activation_energy(5),
            "signed_isolation.hot_activation_energy": activation_energy(45),
            "signed_isolation.root_ratio": ratio[25],
            "signed_isolation.cold_root_shift": ratio[5] - ratio[25],
            "signed_isolation.hot_root_shift": ratio[45] - ratio[25],
        },
    )
