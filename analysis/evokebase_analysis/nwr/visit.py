"""A visit's model-free measures: each sweep's reflex, each site's rate and the receptive field."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from evokebase_analysis.bundle import Arrays, Json, plain
from evokebase_analysis.cases import Measurement
from evokebase_analysis.errors import InputError
from evokebase_analysis.nwr import sole
from evokebase_analysis.nwr.settings import MeasureSettings
from evokebase_analysis.nwr.sweeps import Response, coverage_problem, mains_share, one_level_share, respond
from evokebase_analysis.settings import described
from evokebase_analysis.signals import FloatArray, Signals, Sweep

FLAGS = {
    "flat": "A sweep is flat, and is left out.",
    "clipped": "A sweep is clipped in the reflex window, and is left out.",
    "too_short": "A sweep does not cover the baseline and the reflex window, and is left out.",
    "missing_samples": "A sweep has missing samples, and is left out.",
    "other_foot": "Both feet were stimulated; the one with fewer sweeps is left out.",
    "mains_noise": "Mains hum is strong in the baseline, which lowers the z-scores and can hide reflexes.",
    "coarse": "The samples are rounded more coarsely than the baseline's noise, which distorts the z-scores and the "
    "area. Export more digits, or record at a higher gain.",
    "active_baseline": "The muscle was active before a stimulus, which lowers the z-score and can hide a reflex.",
    "slow_wave": "Drift or an artefact's tail fills the reflex window, and can pass for a reflex or hide one.",
    "implausible_amplitude": "The baseline noise is implausible for surface EMG: check the unit.",
}
SITE_FEATURES = ("reflex rate", "peak z-score", "size over the baseline", "duration")
"""What the challenger reads at each site. Each is a ratio within a sweep, so the amplifier's gain cancels."""

KEPT_AMPLITUDES = 600
PLAUSIBLE_NOISE_UV = (0.1, 500.0)
ACTIVE_BASELINE_RATIO = 4.0
MAINS_SHARE = 0.3
ONE_LEVEL_SHARE = 0.5
"""Reached at a step of 1.35 times the noise's SD, where rounding has lowered the z-scores by about a quarter."""
SLOW_SHARE = 0.5
DEFAULTS = MeasureSettings()
_SWEEPS_NAMED = 6


def validate(sweeps: Sequence[Sweep], settings: MeasureSettings = DEFAULTS) -> None:
    if not sweeps:
        raise InputError("There are no sweeps to measure")
    for index, sweep in enumerate(sweeps):
        if sweep.site not in sole.SITE_NUMBERS:
            name = f"Sweep {index + 1}" + (f" ({sweep.channel})" if sweep.channel else "")
            raise InputError(
                f"{name} has the unknown site {sweep.site!r}" if sweep.site else f"{name} names no site of the sole",
                remedy=f"The sites are site1 to site{sole.SITE_COUNT}; site9_2 heads the second stimulus at site 9.",
                option="site",
                choices=tuple(sole.SITE_NUMBERS),
            )
    if all(coverage_problem(sweep, settings) for sweep in sweeps):
        raise InputError(
            f"No sweep can be measured: the first, at {sole.site_names([sole.SITE_NUMBERS[sweeps[0].site]])}, "
            + coverage_problem(sweeps[0], settings),
            remedy=f"Export {settings.baseline_ms[0]:g} to {settings.window_ms[1]:g} ms around the stimulus, "
            "or check the sampling rate and the time of the first sample.",
        )


def measure(signals: Signals, settings: MeasureSettings = DEFAULTS) -> Measurement:
    sweeps = signals.sweeps
    validate(sweeps, settings)
    sides = Counter(sweep.side for sweep in sweeps if sweep.side)
    foot = max(sorted(sides, reverse=True), key=sides.__getitem__, default="")
    responses = [
        respond(sweep, settings)
        if sweep.side in ("", foot)
        else Response(fault="other_foot", problem=f"is from the {sweep.side} foot, and the {foot} is measured")
        for sweep in sweeps
    ]
    rows = _sweep_rows(sweeps, responses, settings)
    sites = [_site_row(number, place, rows) for number, place in sole.layout(signals.positions).items()]
    measured = [site for site in sites if site["usable"]]
    area = noise_uv = None
    flags = {response.fault for response in responses if response.fault}
    if measured:
        rates = np.array([site["reflex_rate"] for site in measured])
        places = np.array([(site["x"], site["y"]) for site in measured])
        area = sole.field_area(rates, places, settings.field_level, settings.interpolation_power)
        noise_uv = float(np.median([response.baseline_rms_uv for response in responses if not response.fault]))
        if not PLAUSIBLE_NOISE_UV[0] <= noise_uv <= PLAUSIBLE_NOISE_UV[1]:
            flags.add("implausible_amplitude")
        counted = [sweep for sweep, row in zip(sweeps, rows, strict=True) if not row["flags"]]
        if np.median([mains_share(sweep, settings) for sweep in counted]) > MAINS_SHARE:
            flags.add("mains_noise")
        if np.median([one_level_share(sweep, settings) for sweep in counted]) > ONE_LEVEL_SHARE:
            flags.add("coarse")
        if _active(rows, noise_uv):
            flags.add("active_baseline")
        if _slow(rows):
            flags.add("slow_wave")
    measures = {
        "sweeps": rows,
        "sites": sites,
        "sites_measured": len(measured),
        "rrf_area": area,
        "baseline_rms_uv": noise_uv,
        "foot": foot,
        "settings": {name: getattr(settings, name) for name in described(MeasureSettings)},
    }
    return Measurement(plain(measures), _arrays(rows, responses) if measured else {}, tuple(sorted(flags)))


def notes(measures: Json, flags: Sequence[str]) -> list[str]:
    """What a reader of these measures should know, a sentence each."""
    lines = [f"{row['problem']}; it is left out." for row in measures["sweeps"] if row["flags"]]
    offsets = [abs(row["offset_uv"]) for row in measures["sweeps"] if row["offset_uv"]]
    if offsets and max(offsets) > measures["baseline_rms_uv"]:
        lines.append(f"An offset of up to {max(offsets):.0f} µV was removed from {len(offsets)} of the sweeps.")
    lines += [FLAGS[flag] for flag in ("mains_noise", "coarse") if flag in flags]
    if "active_baseline" in flags:
        active = _active(measures["sweeps"], measures["baseline_rms_uv"])
        lines.append(f"{FLAGS['active_baseline']} Still counted: {_named(active)}.")
    if "slow_wave" in flags:
        lines.append(f"{FLAGS['slow_wave']} Still counted: {_named(_slow(measures['sweeps']))}.")
    if "implausible_amplitude" in flags:
        lines.append(f"{FLAGS['implausible_amplitude']} It is {measures['baseline_rms_uv']:.2g} µV RMS.")
    if 0 < measures["sites_measured"] < sole.SITE_COUNT:
        lacking = sole.site_names(site["site"] for site in measures["sites"] if not site["usable"])
        lines.append(f"With no usable sweep at {lacking}, the receptive field there is filled in from the other sites.")
    return lines


def _active(rows: Sequence[Json], noise_uv: float) -> list[Json]:
    return [row for row in rows if not row["flags"] and row["baseline_rms_uv"] > ACTIVE_BASELINE_RATIO * noise_uv]


def _slow(rows: Sequence[Json]) -> list[Json]:
    return [row for row in rows if row["slow_share"] > SLOW_SHARE]


def _named(rows: Sequence[Json]) -> str:
    if len(rows) > _SWEEPS_NAMED:
        return f"{len(rows)} sweeps at {sole.site_names(sorted({row['site'] for row in rows}))}"
    return ", ".join(f"sweep {row['repeat']} at site {row['site']}" for row in rows)


def _sweep_rows(sweeps: Sequence[Sweep], responses: Sequence[Response], settings: MeasureSettings) -> list[Json]:
    seen: Counter[str] = Counter()
    rows = []
    for sweep, response in zip(sweeps, responses, strict=True):
        seen[sweep.site] += 1
        site, usable = sole.SITE_NUMBERS[sweep.site], not response.fault
        rows.append(
            {
                "id": sweep.id,
                "site": site,
                "repeat": seen[sweep.site],
                "z_score": response.z_score if usable else None,
                "reflex": response.z_score > settings.z_threshold if usable else None,
                "rms_uv": response.rms_uv if usable else None,
                "baseline_rms_uv": response.baseline_rms_uv if usable else None,
                "offset_uv": response.offset_uv,
                "slow_share": response.slow_share,
                "intensity_ma": sweep.intensity,
                "pain_threshold_ma": sweep.pain_threshold_ma,
                "flags": [] if usable else [response.fault],
                "problem": "" if usable else f"Sweep {seen[sweep.site]} at site {site} {response.problem}",
            }
        )
    return rows


def _site_row(number: int, place: sole.Position, rows: Sequence[Json]) -> Json:
    recorded = [row for row in rows if row["site"] == number]
    reflexes = [row["reflex"] for row in recorded if not row["flags"]]

    def mean(name: str) -> float | None:
        values = [row[name] for row in recorded if row[name] is not None]
        return math.fsum(values) / len(values) if values else None

    return {
        "site": number,
        "x": place[0],
        "y": place[1],
        "recorded": len(recorded),
        "usable": len(reflexes),
        "reflexes": sum(reflexes),
        "reflex_rate": mean("reflex"),
        **{name: mean(name) for name in ("z_score", "rms_uv", "intensity_ma", "pain_threshold_ma")},
    }


def _arrays(rows: Sequence[Json], responses: Sequence[Response]) -> Arrays:
    """The models' inputs. The histograms' range is learned in training, so the amplitudes themselves are kept."""
    usable = [(row, response) for row, response in zip(rows, responses, strict=True) if not response.fault]
    kept = [_thinned(response.window_uv) for _, response in usable]
    amplitudes = np.full((len(kept), max(map(len, kept))), np.nan, dtype=np.float32)
    for target, values in zip(amplitudes, kept, strict=True):
        target[: values.size] = values
    site = np.array([row["site"] for row, _ in usable], dtype=np.float32)
    by_sweep = np.array(
        [
            (row["reflex"], math.log(max(r.z_score, 1.0)), math.log(r.rms_uv / r.baseline_rms_uv), r.active_share)
            for row, r in usable
        ]
    )
    features = np.full((sole.SITE_COUNT, len(SITE_FEATURES)), np.nan)
    for number in np.unique(site):
        features[int(number) - 1] = by_sweep[site == number].mean(axis=0)
    repeat = np.array([row["repeat"] for row, _ in usable], dtype=np.float32)
    return {"amplitudes_uv": amplitudes, "sweep_site": site, "sweep_repeat": repeat, "site_features": features}


def _thinned(window_uv: FloatArray) -> FloatArray:
    """The amplitudes in order of size. Of a long window, evenly spaced ranks: no bin moves by more than 1/600."""
    ordered = np.sort(window_uv)
    if ordered.size <= KEPT_AMPLITUDES:
        return ordered
    return ordered.take((2 * np.arange(KEPT_AMPLITUDES) + 1) * ordered.size // (2 * KEPT_AMPLITUDES))
