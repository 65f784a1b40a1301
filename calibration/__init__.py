"""Everything that starts from measurements."""

from cell_params.lazy import lazy_exports, lazy_imports

with lazy_imports():
    from calibration.analysis.comparison.compare import compare
    from calibration.analysis.identifiability import identify
    from calibration.analysis.lifetime import forecast_scenarios
    from calibration.analysis.mechanisms.scenario import MechanismScenario
    from calibration.analysis.mechanisms.study import study_mechanisms
    from calibration.analysis.past import past_of
    from calibration.analysis.planning.plan import plan_tests
    from calibration.analysis.posterior import sample_posterior
    from calibration.analysis.suggestions import suggest_tests
    from calibration.analysis.surrogate import fit_surrogate
    from calibration.characterisation.build import build_cell
    from calibration.data.checkups.reading import Checkups, read_checkups
    from calibration.data.series.profiles import read_profile
    from calibration.data.series.synthetic_usage import example_usage
    from calibration.data.series.usage import read_usage
    from calibration.examples import example
    from calibration.examples.named_fits import load_fit
    from calibration.exports.export import export_fit
    from calibration.fitting.calibrate import calibrate
    from calibration.fitting.results.fit import Fit
    from calibration.fitting.results.fit_file import save_fit
    from calibration.fitting.results.prediction import Prediction, predict
    from calibration.report.fits.plots import plot_fit
    from calibration.report.mechanisms.mechanism_plots import plot_mechanisms
    from calibration.report.present import present
    from calibration.study.scenario_file import read_scenario
    from calibration.study.scenario_fleet import read_fleet
    from calibration.study.study import Study
    from calibration.study.study_file import read_study
    from calibration.tables.options import ReadOptions

__all__ = [
    "Checkups",
    "Fit",
    "MechanismScenario",
    "Prediction",
    "ReadOptions",
    "Study",
    "build_cell",
    "calibrate",
    "compare",
    "example",
    "example_usage",
    "export_fit",
    "fit_surrogate",
    "forecast_scenarios",
    "identify",
    "load_fit",
    "past_of",
    "plan_tests",
    "plot_fit",
    "plot_mechanisms",
    "predict",
    "present",
    "read_checkups",
    "read_fleet",
    "read_profile",
    "read_scenario",
    "read_study",
    "read_usage",
    "sample_posterior",
    "save_fit",
    "study_mechanisms",
    "suggest_tests",
]

__getattr__, __dir__ = lazy_exports(globals())
