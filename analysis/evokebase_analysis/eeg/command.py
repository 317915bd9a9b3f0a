"""`evokebase analyze eeg`: the change around each stimulus of one recording, with no model."""

import argparse
from collections.abc import Callable
from pathlib import Path

from evokebase_analysis import io
from evokebase_analysis.bundle import Json
from evokebase_analysis.eeg.labels import flag_text
from evokebase_analysis.eeg.names import BANDS_HZ
from evokebase_analysis.eeg.settings import MeasureSettings
from evokebase_analysis.eeg.stimuli import stimulus_events, stimulus_kind
from evokebase_analysis.errors import InputError
from evokebase_analysis.settings import from_json
from evokebase_analysis.signals import StimulusTest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--onset",
        type=float,
        action="append",
        metavar="S",
        help="a stimulus, in seconds from the first sample; may be repeated (default: the annotated stimuli)",
    )
    parser.add_argument(
        "--epoch", type=float, default=MeasureSettings.epoch_s, metavar="S", help="compared on each side (default: 60)"
    )
    parser.add_argument("--no-ica", action="store_true", help="remove no artefact components")


def analyze(path: Path, options: io.ReadOptions, args: argparse.Namespace, warn: Callable[[str], None]) -> Json:
    from evokebase_analysis.eeg import epochs
    from evokebase_analysis.eeg.measure import measure_test

    settings = from_json(MeasureSettings, {"epoch_s": args.epoch, "ica": not args.no_ica})
    file = io.read_recording(path, options)
    if (recording := file.continuous) is None:
        raise InputError("The file holds sweeps, and EEG reactivity needs a continuous recording")
    kinds = {event.onset_s: stimulus_kind(event.text) for event in stimulus_events(recording.events)}
    onsets_s = list(dict.fromkeys(args.onset or kinds))
    if not onsets_s:
        epochs.check_length(recording, settings.epoch_s)
        epochs.check_electrodes(recording)
        raise InputError("No annotation marks a stimulus", remedy="Give its time in seconds.", option="onset_s")
    tests, refusals = [], []
    for onset_s in onsets_s:
        others = tuple(other for other in onsets_s if other != onset_s)
        test = StimulusTest(recording, onset_s, kinds.get(onset_s, ""), other_onsets_s=others)
        try:
            measurement = measure_test(test, settings, control=False)
        except InputError as refusal:
            # An onset that was asked for must be measured; one that was only found may be passed over.
            if args.onset:
                raise
            refusals.append(refusal)
            continue
        measures = measurement.measures
        tests.append({"onset_s": onset_s, "flags": list(measurement.flags)} | measures)
        for note in (*(flag_text(flag, measures) for flag in measurement.flags), *measures["notes"]):
            warn(f"At {epochs.seconds(onset_s)}: {note}")
    if not tests:
        raise refusals[0]
    for message in (*file.warnings, *(f"A stimulus was passed over. {refusal.cause}." for refusal in refusals)):
        warn(message)
    return {"tests": tests}


def table(result: Json) -> str:
    bands = "".join(f"{band:>7}" for band in BANDS_HZ)
    lines = [f"{'':29}{'Mean tBSI':^35}".rstrip(), f"Onset (s)  Change   Sham p   {bands}  Removed  Flags"]
    for test in result["tests"]:
        derivations, p_value = test["derivations"], test["sham"]["p_value"]
        means = (sum(test["features"][f"tbsi_{b}"][d] for d in derivations) / len(derivations) for b in BANDS_HZ)
        removed = sum(component["removed"] for component in test["ica"]["components"])
        lines.append(
            f"{test['onset_s']:9.2f}  {test['change_index']:6.3f}  {'-' if p_value is None else f'{p_value:.3f}':>7}   "
            f"{''.join(f'{mean:7.3f}' for mean in means)}  {removed:7}  {', '.join(test['flags']) or '-'}"
        )
    return "\n".join(lines)
