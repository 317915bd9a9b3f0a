"""The paper's feature: the distribution of a sweep's amplitudes in the reflex window."""

from dataclasses import dataclass

import numpy as np

from evokebase_analysis.cases import Cases
from evokebase_analysis.nwr.sole import SITE_COUNT
from evokebase_analysis.nwr.split import Indices
from evokebase_analysis.signals import FloatArray


@dataclass(frozen=True, eq=False)
class SweepTable:
    """The usable sweeps of some cases, a row each."""

    case: Indices
    site: Indices
    """From 0."""
    repeat: Indices
    amplitudes_uv: FloatArray
    """(sweeps, samples), padded with NaN."""

    @classmethod
    def of(cls, cases: Cases, rows: Indices, sites: Indices | None = None) -> "SweepTable":
        """`case` counts along `rows`."""
        site = cases.inputs["sweep_site"][rows] - 1
        case, column = np.nonzero(np.isfinite(site) if sites is None else np.isin(site, sites))
        return cls(
            case,
            site[case, column].astype(np.intp),
            cases.inputs["sweep_repeat"][rows[case], column].astype(np.intp),
            cases.inputs["amplitudes_uv"][rows[case], column].astype(np.float64),
        )


def amplitude_range(amplitudes_uv: FloatArray, sds: float) -> tuple[float, float]:
    """The mean less and plus `sds` SDs. Each sweep weighs the same, whatever its sampling rate."""
    present = np.isfinite(amplitudes_uv)
    counts = present.sum(axis=1)
    mean = np.mean(amplitudes_uv.sum(axis=1, where=present) / counts)
    sd = np.sqrt(np.mean(((amplitudes_uv - mean) ** 2).sum(axis=1, where=present) / counts))
    return float(mean - sds * sd), float(mean + sds * sd)


def histograms(amplitudes_uv: FloatArray, range_uv: tuple[float, float], bins: int) -> FloatArray:
    """The share of each sweep's samples in each bin. A sample outside the range is in no bin, but still counts."""
    low, high = range_uv
    inside = (amplitudes_uv >= low) & (amplitudes_uv <= high)
    cell = np.minimum(((amplitudes_uv[inside] - low) * (bins / (high - low))).astype(np.intp), bins - 1)
    cell += np.repeat(np.arange(len(inside)) * bins, inside.sum(axis=1))
    counts = np.bincount(cell, minlength=len(inside) * bins).reshape(-1, bins)
    return np.asarray(counts / np.isfinite(amplitudes_uv).sum(axis=1, keepdims=True))


def subject_means(sweep_histograms: FloatArray, subject: Indices, site: Indices, subjects: int) -> FloatArray:
    """(sites, subjects, bins); NaN where a subject has no sweep at a site."""
    bins = sweep_histograms.shape[1]
    cell = site * subjects + subject
    size = SITE_COUNT * subjects
    sums = np.bincount((cell[:, None] * bins + np.arange(bins)).ravel(), sweep_histograms.ravel(), size * bins)
    counts = np.bincount(cell, minlength=size)
    return (sums.reshape(size, bins) / np.where(counts, counts, np.nan)[:, None]).reshape(SITE_COUNT, subjects, bins)
