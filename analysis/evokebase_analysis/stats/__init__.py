"""Statistics shared by the engines. A name's module is loaded on first use, so importing this loads no numba."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from evokebase_analysis.stats.agreement import rater_agreement as rater_agreement
    from evokebase_analysis.stats.boruta import Boruta as Boruta
    from evokebase_analysis.stats.calibration import Platt as Platt
    from evokebase_analysis.stats.calibration import calibration_curve as calibration_curve
    from evokebase_analysis.stats.calibration import decision_curve as decision_curve
    from evokebase_analysis.stats.calibration import fit_platt as fit_platt
    from evokebase_analysis.stats.calibration import logit as logit
    from evokebase_analysis.stats.calibration import measure_calibration as measure_calibration
    from evokebase_analysis.stats.forest import RandomForest as RandomForest
    from evokebase_analysis.stats.information import correlation_clusters as correlation_clusters
    from evokebase_analysis.stats.information import mutual_information as mutual_information
    from evokebase_analysis.stats.intervals import Interval as Interval
    from evokebase_analysis.stats.intervals import auc_difference_interval as auc_difference_interval
    from evokebase_analysis.stats.intervals import auc_interval as auc_interval
    from evokebase_analysis.stats.intervals import bootstrap_interval as bootstrap_interval
    from evokebase_analysis.stats.intervals import wilson_interval as wilson_interval
    from evokebase_analysis.stats.logistic import Logistic as Logistic
    from evokebase_analysis.stats.logistic import fit_logistic as fit_logistic
    from evokebase_analysis.stats.roc import auc as auc
    from evokebase_analysis.stats.roc import auc_columns as auc_columns
    from evokebase_analysis.stats.roc import delong_test as delong_test
    from evokebase_analysis.stats.roc import roc_curve as roc_curve
    from evokebase_analysis.stats.roc import weighted_aucs as weighted_aucs
    from evokebase_analysis.stats.splits import patient_folds as patient_folds
    from evokebase_analysis.stats.splits import patient_split as patient_split

# No module may share a name with an export: importing the module would replace the export.
_EXPORTS = {
    "agreement": ("rater_agreement",),
    "boruta": ("Boruta",),
    "calibration": ("Platt", "calibration_curve", "decision_curve", "fit_platt", "logit", "measure_calibration"),
    "forest": ("RandomForest",),
    "information": ("correlation_clusters", "mutual_information"),
    "intervals": ("Interval", "auc_difference_interval", "auc_interval", "bootstrap_interval", "wilson_interval"),
    "logistic": ("Logistic", "fit_logistic"),
    "roc": ("auc", "auc_columns", "delong_test", "roc_curve", "weighted_aucs"),
    "splits": ("patient_folds", "patient_split"),
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(_MODULE_OF)

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return __all__
