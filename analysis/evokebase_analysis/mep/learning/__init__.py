"""Predicting progression from a visit: the pipeline of Yperman et al. 2020, its evaluation, and a challenger."""

from evokebase_analysis.mep.learning.learner import MepLearner
from evokebase_analysis.protocol import Learner

LEARNER: Learner = MepLearner()

__all__ = ["LEARNER"]
