from .analysis.comparison.compare import compare
from .analysis.identifiability import identify
from .analysis.mechanisms.scenario import MechanismScenario
from .analysis.mechanisms.study import study_mechanisms
from .analysis.posterior import sample_posterior
from .analysis.suggestions import suggest_tests
from .analysis.surrogate import fit_surrogate
from .data.checkups.reading import Checkups, read_checkups
from .data.series.profiles import read_profile
from .examples import example
from .examples.named_fits import load_fit
from .fitting.calibrate import calibrate
from .fitting.fit import Fit
from .fitting.fit_file import save_fit
from .fitting.prediction import Prediction, predict
from .report.mechanism_plots import plot_mechanisms
from .report.plots import plot_fit
from .study.scenario_file import read_scenario
from .study.study import Study
from .study.study_file import read_study
from .tables.options import ReadOptions

__all__ = [
    "Checkups",
    "Fit",
    "MechanismScenario",
    "Prediction",
    "ReadOptions",
    "Study",
    "calibrate",
    "compare",
    "example",
    "fit_surrogate",
    "identify",
    "load_fit",
    "plot_fit",
    "plot_mechanisms",
    "predict",
    "read_checkups",
    "read_profile",
    "read_scenario",
    "read_study",
    "sample_posterior",
    "save_fit",
    "study_mechanisms",
    "suggest_tests",
]
