"""From the numbers in a file to sweeps: the steps that every sweep format shares."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evokebase_analysis.errors import InputError
from evokebase_analysis.io.labels import is_derived, site_and_side
from evokebase_analysis.io.limits import RATE_HZ
from evokebase_analysis.io.problems import EXPORT_AGAIN, raise_all, shown
from evokebase_analysis.io.recording import ChannelMapping, ReadOptions, Recording, UnitSource
from evokebase_analysis.io.text import key_of
from evokebase_analysis.io.units import MICROVOLTS, settle_unit, unit_question
from evokebase_analysis.signals import FloatArray, Side, Sweep

# Muscle responses reach some 30 mV, so larger numbers cannot be millivolts.
LARGEST_MV = 30.0
# The stimulus artefact may saturate any amplifier; nothing else on the skin reaches a volt.
_IMPLAUSIBLE_UV = 1e6
_ARTEFACT_MS = (-1.0, 3.65)


@dataclass(frozen=True, eq=False)
class Trace:
    """A sweep as the file has it. None stands for what the file does not state."""

    values: FloatArray
    label: str
    unit: str | None = None
    rate_hz: float | None = None
    start_ms: float | None = None
    site: str = ""
    side: Side = ""
    machine_latency_ms: float | None = None
    intensity: float | None = None
    pain_threshold_ma: float | None = None
    marker_ms: float | None = None
    chosen: bool = False
    row: int | None = None


def sweep_recording(
    format_name: str,
    traces: Sequence[Trace],
    options: ReadOptions,
    warnings: list[str],
    *,
    assume_uv: bool = False,
    left_out: Sequence[ChannelMapping] = (),
) -> Recording:
    """Fill in what the user supplied, ask for the rest, and scale to microvolts."""
    if not traces:
        raise InputError("The file holds no sweeps", remedy=EXPORT_AGAIN)
    units = {stated: settle_unit(stated, options, warnings) for stated in dict.fromkeys(t.unit for t in traces)}
    _ask(traces, options, lacks_unit=None in units.values() and not assume_uv)
    assumed: tuple[str, UnitSource] = ("µV", "assumed")
    if None in units.values():
        warnings.append("The file states no unit: µV was assumed.")
    if options.start_ms is None and any(trace.start_ms is None for trace in traces):
        warnings.append("The file does not say when the stimulus came: it was taken to be at the first sample.")
    sweeps = []
    mapping: dict[ChannelMapping, None] = {}
    for trace in traces:
        unit, source = units[trace.unit] or assumed
        sweep = _sweep(trace, unit, options, warnings)
        sweeps.append(sweep)
        entry = ChannelMapping(sweep.channel, sweep.site, sweep.side, unit, source, sweep.rate_hz)
        mapping[entry] = None
    if any(np.mean(np.abs(sweep.samples_uv) > _IMPLAUSIBLE_UV) > 0.5 for sweep in sweeps[:3]):
        warnings.append("The samples lie above a volt, which no muscle gives. Check the unit.")
    return Recording(format_name, tuple(sweeps), mapping=(*mapping, *left_out), warnings=tuple(warnings))


def matching_channels(labels: Sequence[str], wanted: str) -> list[int]:
    """By label, else by muscle and side, else by number from 1."""
    found = [i for i, label in enumerate(labels) if label == wanted]
    found = found or [i for i, label in enumerate(labels) if key_of(label) == key_of(wanted)]
    site, side = site_and_side(wanted)
    if site and not found:
        sites = map(site_and_side, labels)
        found = [i for i, (its_site, its_side) in enumerate(sites) if its_site == site and side in ("", its_side)]
    distinct = list(dict.fromkeys(labels))
    if not found and wanted.isdecimal() and 1 <= int(wanted) <= len(distinct):
        found = [i for i, label in enumerate(labels) if label == distinct[int(wanted) - 1]]
    if not found:
        raise InputError(
            f"There is no channel {shown(wanted)}", remedy="Choose one.", option="channel", choices=distinct
        )
    return found


def chosen_traces(traces: Sequence[Trace], options: ReadOptions) -> list[Trace]:
    """For formats whose sweeps were recorded one after another."""
    if not options.channel or not traces:
        return list(traces)
    return [traces[i] for i in matching_channels([trace.label for trace in traces], options.channel)]


def choose_channels(
    labels: Sequence[str], units: Sequence[str], options: ReadOptions, warnings: list[str]
) -> tuple[list[int], list[ChannelMapping]]:
    """Of channels that were recorded at once, those to read, and the others with the reason.

    A unit is a key of `MICROVOLTS`, empty if unstated, or what the file calls something other than a voltage.
    """
    notes = {i: "not a voltage" for i, unit in enumerate(units) if unit and unit not in MICROVOLTS}
    if options.channel:
        wanted = matching_channels(labels, options.channel)
        notes |= {i: "not chosen" for i in range(len(labels)) if i not in wanted}
    else:
        derived = {i: "not raw EMG" for i, label in enumerate(labels) if is_derived(label)}
        if len(derived | notes) < len(labels):
            notes = derived | notes
        warnings += [f"The channel {shown(labels[i])} was left out: it is {note}." for i, note in notes.items()]
    kept = [i for i in range(len(labels)) if i not in notes]
    if not kept:
        raise InputError("No channel that could hold EMG is in volts", option="channel", choices=labels)
    muscles = [i for i in kept if not site_and_side(labels[i])[0].startswith("site")]
    if options.first_channel and not options.channel and len(muscles) == len(kept) > 1:
        others = ", ".join(labels[i] for i in kept[1:])
        warnings.append(
            f"Only the first channel, {labels[kept[0]]}, was read. Choose another with --channel: {others}."
        )
        notes |= dict.fromkeys(kept[1:], "not chosen")
        kept = kept[:1]
    left_out = [
        ChannelMapping(labels[i], *site_and_side(labels[i]), units[i], used=False, note=notes[i]) for i in sorted(notes)
    ]
    return kept, left_out


def movable_start(start_ms: float, options: ReadOptions, warnings: list[str]) -> float:
    """A clock that starts at zero may count from the first sample, not the stimulus. The user can say so."""
    if start_ms == 0 and options.start_ms:
        warnings.append(f"The file's times start at 0 and were moved to start at {options.start_ms:g} ms, as given.")
        return options.start_ms
    return start_ms


def _ask(traces: Sequence[Trace], options: ReadOptions, *, lacks_unit: bool) -> None:
    questions = []
    if options.rate_hz is None and any(trace.rate_hz is None for trace in traces):
        questions.append(InputError("The file states no sampling rate", remedy="Give it in Hz.", option="rate_hz"))
    if lacks_unit:
        questions.append(unit_question("The file states no unit"))
    if questions and options.start_ms is None and any(trace.start_ms is None for trace in traces):
        remedy = "Give the time of the first sample in ms, negative if it precedes the stimulus."
        questions.append(InputError("The file does not say when the stimulus came", remedy=remedy, option="start_ms"))
    raise_all(questions)


def _stated_or_given(stated: float | None, given: float | None, what: str, warnings: list[str]) -> float:
    if stated is not None and given is not None and not math.isclose(stated, given, rel_tol=1e-4, abs_tol=1e-6):
        warnings.append(f"The file states {what.format(stated)}, so {what.format(given)} was not applied.")
    return float(stated if stated is not None else given or 0.0)


def _sweep(trace: Trace, unit: str, options: ReadOptions, warnings: list[str]) -> Sweep:
    rate_hz = _stated_or_given(trace.rate_hz, options.rate_hz, "a rate of {:g} Hz", warnings)
    start_ms = _stated_or_given(trace.start_ms, options.start_ms, "a start at {:g} ms", warnings)
    if not 1 <= rate_hz <= RATE_HZ:
        option = "rate_hz" if trace.rate_hz is None else ""
        raise InputError(f"A sampling rate of {rate_hz:g} Hz is impossible", row=trace.row, option=option)
    if not abs(start_ms) < 1e9:
        raise InputError(f"A start at {start_ms:g} ms is impossible", option="start_ms" * (trace.start_ms is None))
    samples = np.asarray(trace.values, dtype=np.float64) * MICROVOLTS[unit]
    if not np.isfinite(samples).all():
        samples = _without_holes(samples, start_ms + np.arange(samples.size) * 1000 / rate_hz, trace, warnings)
    if samples.size < 2:
        raise InputError(f"The sweep {shown(trace.label)} has no samples", row=trace.row, remedy=EXPORT_AGAIN)
    site, side = site_and_side(trace.label)
    return Sweep(
        samples,
        rate_hz,
        start_ms,
        trace.label,
        trace.site or site or options.site or "",
        trace.side or side or options.side or "",
        trace.machine_latency_ms,
        trace.intensity,
        trace.pain_threshold_ma,
        trace.marker_ms,
        trace.chosen,
    )


def _without_holes(samples: FloatArray, times_ms: FloatArray, trace: Trace, warnings: list[str]) -> FloatArray:
    """Blanks at the end make a sweep shorter. Within the stimulus artefact, which is not measured, they are bridged."""
    samples = samples[: np.flatnonzero(~np.isnan(samples)).max(initial=-1) + 1]
    finite = np.isfinite(samples)
    holes = np.flatnonzero(~finite)
    measured = holes[(times_ms[holes] < _ARTEFACT_MS[0]) | (times_ms[holes] >= _ARTEFACT_MS[1]) | (not finite.any())]
    if measured.size:
        cause = f"The sweep {shown(trace.label)} has no value at {times_ms[measured[0]]:.2f} ms"
        raise InputError(cause, row=trace.row, remedy="Remove that sweep, or export the file again.")
    if holes.size:
        samples[holes] = np.interp(holes, np.flatnonzero(finite), samples[finite])
        warnings.append("Samples that are missing within the stimulus artefact were interpolated.")
    return samples
