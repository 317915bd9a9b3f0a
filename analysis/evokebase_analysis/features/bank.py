"""The families put together: the names, and the features of a batch of sweeps."""

import numpy as np
from numpy.typing import ArrayLike

from evokebase_analysis.features import (
    autocorrelation,
    autoregression,
    distribution,
    embedding,
    entropy,
    extrema,
    fluctuation,
    forecasts,
    information,
    morphology,
    nonlinear,
    outliers,
    preprocessing,
    spectrum,
    stationarity,
    surprise,
    symbolic,
    visibility,
    wavelets,
)
from evokebase_analysis.features.catalogue import Block, Description, Family
from evokebase_analysis.features.numerics import Array
from evokebase_analysis.features.views import SHORT, Stack, View, make_views
from evokebase_analysis.signals import FloatArray

BANK_VERSION = "1"
"""Stored with every sweep's features. Any change to a name, to the order or to a value needs a new one."""

FEWEST_SAMPLES = 32
# More would save few calls, and outgrow the processor's cache.
_SWEEPS_AT_ONCE = 8

FAMILIES: tuple[Family, ...] = tuple(
    module.FAMILY
    for module in (
        morphology,
        distribution,
        outliers,
        autocorrelation,
        nonlinear,
        information,
        spectrum,
        wavelets,
        stationarity,
        extrema,
        entropy,
        symbolic,
        surprise,
        forecasts,
        autoregression,
        fluctuation,
        embedding,
        visibility,
        preprocessing,
    )
)

_DESCRIPTIONS: list[Description] = [description for family in FAMILIES for description in family.descriptions()]
_BY_NAME = {description.name: description for description in _DESCRIPTIONS}

FEATURE_NAMES = tuple(description.name for description in _DESCRIPTIONS)


def _plan() -> dict[tuple[View, ...], tuple[list[Block], Array]]:
    """For each set of views: its blocks, and the (views, values) columns that their results go to."""
    plan: dict[tuple[View, ...], tuple[list[Block], Array]] = {}
    start = 0
    for block in (block for family in FAMILIES for block in family.blocks):
        columns = start + np.arange(len(block.views) * block.width).reshape(len(block.views), -1)
        blocks, earlier = plan.get(block.views, ([], columns[:, :0]))
        plan[block.views] = [*blocks, block], np.hstack([earlier, columns])
        start += columns.size
    return plan


_PLAN = _plan()


def describe(name: str) -> Description:
    """A feature's family, its definition, and a short phrase for a clinician."""
    if name not in _BY_NAME:
        raise KeyError(f"Version {BANK_VERSION} of the feature bank has no feature named {name!r}")
    return _BY_NAME[name]


def extract_features(sweeps: ArrayLike) -> FloatArray:
    """Map (n, samples) in µV to (n, len(FEATURE_NAMES)).

    The standard sweep has 1,850 samples at 19.2 kHz, from 3.65 ms after the stimulus. A feature that is undefined is
    NaN, and so is every feature of a sweep with a missing or infinite sample.
    """
    batch = _checked(sweeps)
    features = np.full((len(batch), len(FEATURE_NAMES)), np.nan)
    finite = np.flatnonzero(np.isfinite(batch).all(axis=1))
    with np.errstate(all="ignore"):
        for start in range(0, finite.size, _SWEEPS_AT_ONCE):
            rows = finite[start : start + _SWEEPS_AT_ONCE]
            features[rows] = _features_of(batch[rows])
    features[np.isinf(features)] = np.nan
    return features


def _checked(sweeps: ArrayLike) -> FloatArray:
    try:
        given: Array = np.ma.asarray(sweeps)
        if given.dtype.kind == "c":
            raise TypeError("complex values")
        batch: FloatArray = np.asarray(np.ma.filled(given.astype(np.float64), np.nan))
    except (TypeError, ValueError) as error:
        raise ValueError(f"The sweeps must be real numbers, in rows of one length ({error})") from error
    if batch.ndim != 2:
        raise ValueError(
            f"The sweeps must be a 2-D array of (sweeps, samples), not of shape {batch.shape}. "
            "For one sweep, pass [sweep]"
        )
    if batch.shape[1] < FEWEST_SAMPLES:
        raise ValueError(
            f"Sweeps of {batch.shape[1]} samples are too short: features need at least {FEWEST_SAMPLES}. "
            "Each row must be one sweep"
        )
    return batch


def _features_of(sweeps_uv: Array) -> Array:
    series = [make_views(sweep.copy()) for sweep in sweeps_uv]
    features = np.full((len(series), len(FEATURE_NAMES)), np.nan)
    for views, (blocks, columns) in _PLAN.items():
        present = [(row, place) for row, made in enumerate(series) for place, view in enumerate(views) if view in made]
        # The short views of all the sweeps go through each call together; a long view goes alone.
        for group in [present] if views == SHORT and present else [[one] for one in present]:
            stack = Stack(np.array([series[row][views[place]] for row, place in group]))
            parts = [part.reshape(len(group), -1) for block in blocks for part in block.compute(stack)]
            rows, places = np.array(group).T
            features[rows[:, None], columns[places]] = np.concatenate(parts, axis=1)
    return features
