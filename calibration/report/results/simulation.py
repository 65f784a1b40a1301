"""The reports of a simulation and of a prediction."""

from calibration.fitting.prediction import Prediction
from calibration.report.output import Files, Report
from p2d_ageing.calibrated.simulation import Trajectory


def trajectory_report(trajectory: Trajectory) -> Report:
    frame = trajectory.to_frame()
    record = {**trajectory.columns, "engine_error_points": trajectory.error_points}
    files: Files = {"simulation.csv": lambda: frame, "simulation.png": trajectory.plot}
    summary = f"After {frame.days.iloc[-1]:,.0f} days the SOH is {frame.soh.iloc[-1]:.4f}."
    return Report([summary], record, files, trajectory.warnings)


def prediction_report(prediction: Prediction) -> Report:
    record = {"soh": prediction.soh, "soh_low": prediction.low, "soh_high": prediction.high}
    files = {"predictions.csv": prediction.to_frame}
    return Report([f"Predicted {len(prediction.soh):,} rows."], record, files, prediction.warnings)
