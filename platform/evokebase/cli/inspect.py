"""`evokebase inspect`: what is in a recording, read exactly as an upload would be."""

import argparse
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from evokebase.cli.files import Result, Warn, add_file_arguments, read_options, report_each

if TYPE_CHECKING:
    from evokebase_analysis.io import Recording

_ROWS_SHOWN = 50


def register(subparsers: Any) -> None:
    summary = "show what is in a recording"
    parser = subparsers.add_parser("inspect", help=summary, description=f"{summary.capitalize()}. Needs no database.")
    add_file_arguments(parser)
    parser.set_defaults(func=run)


def run(args: argparse.Namespace) -> int:
    from evokebase_analysis.io import read_recording

    options = read_options(args, expect="description")

    def work(path: Path, warn: Warn) -> Result:
        recording = read_recording(path, options)
        for warning in recording.warnings:
            warn(warning)
        return describe(recording)

    return report_each(args, work, table)


def describe(recording: "Recording") -> Result:
    """For sweeps, the span is that of the longest. The header's identifiers are left out."""
    continuous, sweeps = recording.continuous, recording.sweeps
    counts = Counter((sweep.channel, sweep.rate_hz) for sweep in sweeps)
    mapped = {entry.label: entry for entry in reversed(recording.mapping)}
    if continuous is not None:
        listed = [
            (c.label, c.electrode, c.rate_hz, m) for c, m in zip(continuous.channels, recording.mapping, strict=False)
        ]
    else:
        listed = [(label, None, rate_hz, mapped[label]) for label, rate_hz in counts]
    longest_s = max((sweep.samples_uv.size / sweep.rate_hz for sweep in sweeps), default=0.0)
    return {
        "format": recording.format,
        "machine": recording.machine or None,
        "date": recording.date.isoformat() if recording.date else None,
        "date_problem": recording.date_problem or None,
        "span_s": continuous.span_s if continuous is not None else longest_s,
        "sweeps": len(sweeps),
        "start_ms": min((sweep.start_ms for sweep in sweeps), default=None),
        "channels": [
            {
                "label": label,
                "electrode": electrode,
                "rate_hz": rate_hz,
                "site": None if electrode else entry.site or None,
                "side": entry.side or None,
                "unit": entry.unit or None,
                "sweeps": counts[label, rate_hz],
            }
            for label, electrode, rate_hz, entry in listed
        ],
        "events": [asdict(event) for event in continuous.events] if continuous is not None else [],
        "gaps": [asdict(gap) for gap in continuous.gaps] if continuous is not None else [],
    }


def table(result: Result) -> str:
    facts = [
        ("Format", result["format"]),
        ("Machine", result["machine"] or "not stated"),
        ("Date", result["date"] or result["date_problem"]),
        ("Span", f"{result['span_s']:,.3f}".rstrip("0").rstrip(".") + " s"),
    ]
    if result["sweeps"]:
        facts.append(("Sweeps", f"{result['sweeps']}, starting at {result['start_ms']:g} ms"))
    channels = [
        (
            channel["label"],
            channel["electrode"] or " ".join(filter(None, (channel["site"], channel["side"]))) or "-",
            f"{channel['rate_hz']:g}",
            channel["unit"] or "-",
            str(channel["sweeps"]) if result["sweeps"] else "",
        )
        for channel in result["channels"]
    ]
    events = [(f"{event['onset_s']:.3f}", event["text"]) for event in result["events"]]
    gaps = [(f"{gap['start_s']:.3f}", f"{gap['end_s']:.3f}") for gap in result["gaps"]]
    parts = [
        _aligned(facts),
        _aligned([("Channel", "Read as", "Rate (Hz)", "Unit", "Sweeps" if result["sweeps"] else ""), *channels]),
        _listing(("Onset (s)", "Event"), events),
        _listing(("Gap from (s)", "to (s)"), gaps),
    ]
    return "\n\n".join(filter(None, parts))


def _listing(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    more = f"\n  … and {len(rows) - _ROWS_SHOWN} more; --json lists all" if len(rows) > _ROWS_SHOWN else ""
    return _aligned([header, *rows[:_ROWS_SHOWN]]) + more if rows else ""


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows)
