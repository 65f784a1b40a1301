"""How a cell ages under a duty."""

from cell_params.lazy import lazy_exports, lazy_imports

with lazy_imports():
    from p2d_ageing.calibrated.model import CalibratedModel
    from p2d_ageing.calibrated.pybamm_export import to_pybamm
    from p2d_ageing.calibrated.simulation import Trajectory, simulate
    from p2d_ageing.duty.drive_cycles import DriveCycle, drive_cycle
    from p2d_ageing.duty.schedule import Checkup, Cycle, Duty, Period, Storage
    from p2d_ageing.duty.stepped import charge_steps
    from p2d_ageing.duty.steps import Charge, Discharge, Drive, Profile, Rest
    from p2d_ageing.duty.vehicle import Vehicle, cell_profile, vehicle
    from p2d_ageing.empirical.circuit import Circuit
    from p2d_ageing.empirical.export import export_source
    from p2d_ageing.empirical.law import (
        CalendarLaw,
        CyclingLaw,
        activation,
        calendar_loss,
        cycling_loss,
        power,
        within,
    )
    from p2d_ageing.empirical.library import law_model, published, published_sets, register
    from p2d_ageing.lifetime.forecasting.forecast import forecast_lifetime
    from p2d_ageing.lifetime.forecasting.results import Forecast
    from p2d_ageing.lifetime.questions.charges import compare_charges
    from p2d_ageing.lifetime.questions.datasheet import datasheet_mileage
    from p2d_ageing.lifetime.questions.fleet import forecast_fleet
    from p2d_ageing.lifetime.questions.habits import habit_values
    from p2d_ageing.lifetime.scenarios.scenario import (
        Charging,
        Conditioning,
        Layout,
        Parking,
        Scenario,
        Trip,
    )
    from p2d_ageing.lifetime.scenarios.usage import Usage
    from p2d_ageing.lifetime.scenarios.warranty import Warranty
    from p2d_ageing.physics.model import PhysicsModel

__all__ = [
    "CalendarLaw",
    "CalibratedModel",
    "Charge",
    "Charging",
    "Checkup",
    "Circuit",
    "Conditioning",
    "Cycle",
    "CyclingLaw",
    "Discharge",
    "Drive",
    "DriveCycle",
    "Duty",
    "Forecast",
    "Layout",
    "Parking",
    "Period",
    "PhysicsModel",
    "Profile",
    "Rest",
    "Scenario",
    "Storage",
    "Trajectory",
    "Trip",
    "Usage",
    "Vehicle",
    "Warranty",
    "activation",
    "calendar_loss",
    "cell_profile",
    "charge_steps",
    "compare_charges",
    "cycling_loss",
    "datasheet_mileage",
    "drive_cycle",
    "export_source",
    "forecast_fleet",
    "forecast_lifetime",
    "habit_values",
    "law_model",
    "power",
    "published",
    "published_sets",
    "register",
    "simulate",
    "to_pybamm",
    "vehicle",
    "within",
]

__getattr__, __dir__ = lazy_exports(globals())
