"""The conditions under which a fit's mechanisms are studied."""

from collections.abc import Sequence
from dataclasses import dataclass

from cell_params.errors import InputError
from p2d_ageing.calibrated.model import CalibratedModel
from p2d_ageing.duty.schedule import Activity, Cycle, Duty, Period, Storage
from p2d_ageing.duty.steps import (
    Charge,
    Discharge,
    Profile,
    check_fraction,
    check_positive,
    check_temperature,
)

_ROWS = 20


@dataclass(frozen=True, kw_only=True)
class MechanismScenario:
    """Storage at `soc` for `days`, and cycling from full to `depth` for `efc`, at each temperature.

    `c_rate` is that of charge and of constant-current discharge. `profile` is the load to set
    against constant current: a drive cycle's name, or one cell's current or power. It is scaled to
    `profile_rms_c` if that is given.
    """

    temperatures_c: Sequence[float] = (5.0, 25.0, 45.0)
    soc: float = 0.8
    days: float = 365.0
    depth: float = 0.6
    c_rate: float = 0.5
    efc: float = 200.0
    profile: str | Profile = "wltc3b"
    profile_rms_c: float | None = None

    def __post_init__(self) -> None:
        if len(self.temperatures_c) == 0:
            raise InputError("Give at least one temperature.")
        for temperature in self.temperatures_c:
            check_temperature(temperature)
        object.__setattr__(self, "temperatures_c", tuple(sorted(set(self.temperatures_c))))
        check_fraction("soc", self.soc)
        check_fraction("depth", self.depth)
        check_positive(
            days=self.days,
            depth=self.depth,
            c_rate=self.c_rate,
            efc=self.efc,
            profile_rms_c=self.profile_rms_c,
        )
        # Periods check that the amounts are within reason.
        Period(constant_current(25, self.c_rate, 0, 1), self.days, self.efc)

    def duty(self, activity: Activity, rows: int = 1) -> Duty:
        """A new cell for the scenario's time or throughput, with check-ups that cost nothing."""
        if isinstance(activity, Storage):
            period = Period(activity, days=self.days / rows)
        else:
            period = Period(activity, efc=self.efc / rows)
        return Duty((period,) * rows, checkups_age=False)

    def duties(self, rows: int = _ROWS) -> dict[str, Duty]:
        """Storage at each temperature, and then cycling."""
        stored = {f"storage {t:g} °C": Storage(self.soc, t) for t in self.temperatures_c}
        cycled = {
            f"cycling {t:g} °C": constant_current(t, self.c_rate, 1 - self.depth, 1)
            for t in self.temperatures_c
        }
        activities: dict[str, Activity] = {**stored, **cycled}
        return {name: self.duty(activity, rows) for name, activity in activities.items()}


def constant_current(temperature_c: float, c_rate: float, low: float, high: float) -> Cycle:
    """Between two states of charge. The ends of the scale are the cell's voltage limits."""
    discharge = Discharge(c_rate, to_soc=round(low, 9) or None)
    charge = Charge(c_rate, to_soc=round(high, 9) if high < 1 else None)
    return Cycle((discharge, charge), temperature_c)


def can_perform(fit: CalibratedModel, duty: Duty) -> bool:
    try:
        fit.model.prepare([duty])
    except InputError:
        return False
    return True


def untested(fit: CalibratedModel, duties: Sequence[Duty]) -> tuple[str, ...]:
    """How these duties leave the range that the fit was calibrated on."""
    return fit.tested.warnings(duties) if fit.tested and duties else ()
