"""The bank of time-series features of one MEP sweep. docs/features.md lists its families and its conventions."""

from evokebase_analysis.features.bank import BANK_VERSION, FEATURE_NAMES, describe, extract_features
from evokebase_analysis.features.catalogue import Description

__all__ = ["BANK_VERSION", "FEATURE_NAMES", "Description", "describe", "extract_features"]
