from evokebase.modelling.models.cohorts import Cohort, FrozenInputs, Member
from evokebase.modelling.models.runs import CentreProfile, Prediction, Run, RunState, Step
from evokebase.modelling.models.versions import Activation, Basis, Comparison, Estimate, ModelVersion

__all__ = [
    "Activation",
    "Basis",
    "CentreProfile",
    "Cohort",
    "Comparison",
    "Estimate",
    "FrozenInputs",
    "Member",
    "ModelVersion",
    "Prediction",
    "Run",
    "RunState",
    "Step",
]
