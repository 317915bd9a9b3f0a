"""`evokebase analyze nwr`: the reflexes and the receptive field of one file, with no model."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from evokebase_analysis import io
from evokebase_analysis.bundle import Json
from evokebase_analysis.errors import InputError
from evokebase_analysis.nwr import sole, visit
from evokebase_analysis.nwr.settings import MeasureSettings
from evokebase_analysis.settings import from_json
from evokebase_analysis.signals import Signals, Sweep

_SETTINGS = ("window_ms", "baseline_ms", "z_threshold", "field_level")
_SWEEPS_ON_A_LINE = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    span = {"nargs": 2, "type": float, "metavar": ("START", "END")}
    parser.add_argument(
        "--sites", metavar="N,N,…", help="each sweep's site in order, or one for all, if not in the file"
    )
    parser.add_argument("--window-ms", help="the reflex window (default: 60 180)", **span)  # type: ignore[arg-type]
    parser.add_argument("--baseline-ms", help="the baseline (default: -65 -5)", **span)  # type: ignore[arg-type]
    parser.add_argument("--z-threshold", type=float, metavar="Z", help="a reflex's z-score is over this (default: 12)")
    parser.add_argument(
        "--field-level", type=float, metavar="RATE", help="the rate at the field's edge (default: 0.25)"
    )


def analyze(path: Path, options: io.ReadOptions, args: argparse.Namespace, warn: Callable[[str], None]) -> Json:
    given = {name: value for name in _SETTINGS if (value := getattr(args, name)) is not None}
    settings = from_json(MeasureSettings, given)
    recording = io.read_recording(path, options)
    sweeps = recording.sweeps if args.sites is None else _at_sites(recording.sweeps, args.sites)
    try:
        measurement = visit.measure(Signals(sweeps=tuple(sweeps)), settings)
    except InputError as error:
        if error.option == "site":
            error.remedy += " Or give each sweep's site with --sites."
        raise
    measures = measurement.measures
    if not measures["sites_measured"]:
        raise InputError(f"No sweep can be used. {measures['sweeps'][0]['problem']}")
    for message in (*recording.warnings, *visit.notes(measures, measurement.flags)):
        warn(message)
    sweep_rows = [{key: value for key, value in row.items() if key != "id"} for row in measures["sweeps"]]
    return measures | {"sweeps": sweep_rows, "flags": list(measurement.flags)}


def _at_sites(sweeps: Sequence[Sweep], listed: str) -> list[Sweep]:
    sites = [f"site{number.strip()}" for number in listed.split(",")]
    if len(sites) not in (1, len(sweeps)):
        raise InputError(f"--sites lists {len(sites)} sites, and the file has {len(sweeps)} sweeps")
    return [replace(sweep, site=sites[index % len(sites)]) for index, sweep in enumerate(sweeps)]


def table(result: Json) -> str:
    lines = ["Site  Reflexes  z-score of each sweep (* a reflex)"]
    for site in result["sites"]:
        scores = [
            f"{row['flags'][0]:>8} " if row["flags"] else f"{row['z_score']:8.1f}{'*' if row['reflex'] else ' '}"
            for row in result["sweeps"]
            if row["site"] == site["site"]
        ]
        for first in range(0, len(scores), _SWEEPS_ON_A_LINE):
            lead = "" if first else f"{site['site']:>4}  {site['reflexes']:>2} of {site['usable']}"
            lines.append(f"{lead:<16}{''.join(scores[first : first + _SWEEPS_ON_A_LINE])}".rstrip())
    measured = f"{result['sites_measured']} of {sole.SITE_COUNT} sites"
    return "\n".join([*lines, f"Receptive field: {result['rrf_area']:.2f} of the sole, from {measured}"])
