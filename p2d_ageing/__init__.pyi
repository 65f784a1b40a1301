from .calibrated.model import CalibratedModel
from .calibrated.pybamm_export import to_pybamm
from .calibrated.simulation import Trajectory, simulate
from .duty.drive_cycles import DriveCycle, drive_cycle
from .duty.schedule import Checkup, Cycle, Duty, Period, Storage
from .duty.steps import Charge, Discharge, Drive, Profile, Rest
from .duty.vehicle import Vehicle, cell_profile, vehicle
from .empirical.circuit import Circuit
from .empirical.export import export_source
from .empirical.law import (
    CalendarLaw,
    CyclingLaw,
    activation,
    calendar_loss,
    cycling_loss,
    power,
    within,
)
from .empirical.library import law_model, published, published_sets, register
from .lifetime.datasheet import datasheet_mileage
from .lifetime.forecast import forecast_lifetime
from .lifetime.habits import habit_values
from .lifetime.results import Forecast
from .lifetime.scenario import Charging, Conditioning, Parking, Scenario, Trip, Warranty
from .physics.model import PhysicsModel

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
    "Parking",
    "Period",
    "PhysicsModel",
    "Profile",
    "Rest",
    "Scenario",
    "Storage",
    "Trajectory",
    "Trip",
    "Vehicle",
    "Warranty",
    "activation",
    "calendar_loss",
    "cell_profile",
    "cycling_loss",
    "datasheet_mileage",
    "drive_cycle",
    "export_source",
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
