"""The families put together: the names, and the features of a batch of sweeps."""

import numpy as np
from numpy.typing import ArrayLike

from evokebase_analysis.features import autoregression, distribution, entropy, stationarity
from evokebase_analysis.features.catalogue import Description
from evokebase_analysis.features.numerics import Array
from evokebase_analysis.features.views import Stack, View, make_views
from evokebase_analysis.signals import FloatArray

BANK_VERSION = "0"
"""Stored with every sweep's features. Any change to a name, to the order or to a value needs a new one."""

FEWEST_SAMPLES = 32

FAMILIES = tuple(module.FAMILY for module in (distribution, stationarity, entropy, autoregression))

_BLOCKS = [(block, block.width) for family in FAMILIES for block in family.blocks]
_COMPUTED = [description for family in FAMILIES for description in family.descriptions()]
_KEPT = np.flatnonzero([description is not None for description in _COMPUTED])
_DESCRIPTIONS = {description.name: description for description in _COMPUTED if description}

FEATURE_NAMES = tuple(description.name for description in _COMPUTED if description)


def describe(name: str) -> Description:
    """A feature's family, its definition, and a short phrase for a clinician."""
    if name not in _DESCRIPTIONS:
        raise KeyError(f"Version {BANK_VERSION} of the feature bank has no feature named {name!r}")
    return _DESCRIPTIONS[name]


def extract_features(sweeps: ArrayLike) -> FloatArray:
    """Map (n, samples) in µV to (n, len(FEATURE_NAMES)).

    The standard sweep has 1,850 samples at 19.2 kHz, from 3.65 ms after the stimulus. A feature that is undefined is
    NaN, and so is every feature of a sweep with a missing or infinite sample.
    """
    batch = _checked(sweeps)
    features = np.full((len(batch), len(FEATURE_NAMES)), np.nan)
    with np.errstate(all="ignore"):
        for row, sweep in zip(features, batch, strict=True):
            if np.isfinite(sweep).all():
                # One sweep at a time, in memory of its own: not even its last bit depends on the batch.
                row[:] = _features_of(sweep.copy())
    features[np.isinf(features)] = np.nan
    return features


def _checked(sweeps: ArrayLike) -> FloatArray:
    try:
        given = np.ma.asarray(sweeps)
        if given.dtype.kind == "c":
            raise TypeError("complex values")
        batch: FloatArray = np.asarray(given.astype(np.float64).filled(np.nan))
    except (TypeError, ValueError) as error:
        raise ValueError(f"The sweeps must be real numbers, in rows of one length ({error})") from error
    if batch.ndim != 2:
        raise ValueError(
            f"The sweeps must be a 2-D array of (sweeps, samples), not of shape {batch.shape}. For one sweep, pass [sweep]"
        )
    if batch.shape[1] < FEWEST_SAMPLES:
        raise ValueError(
            f"Sweeps of {batch.shape[1]} samples are too short: features need at least {FEWEST_SAMPLES}. "
            "Each row must be one sweep"
        )
    return batch


def _features_of(sweep_uv: Array) -> Array:
    series = make_views(sweep_uv)
    stacks: dict[tuple[View, ...], tuple[list[int], Stack | None]] = {}
    parts = []
    for block, width in _BLOCKS:
        if block.views not in stacks:
            rows = [row for row, view in enumerate(block.views) if view in series]
            stacks[block.views] = rows, Stack(np.array([series[block.views[row]] for row in rows])) if rows else None
        rows, stack = stacks[block.views]
        values = np.full((len(block.views), width), np.nan)
        if stack:
            values[rows] = np.concatenate([part.reshape(len(rows), -1) for part in block.compute(stack)], axis=1)
        parts.append(values.ravel())
    return np.concatenate(parts)[_KEPT]
