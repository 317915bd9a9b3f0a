"""`evokebase analyze mep`: each sweep's latency, amplitude and flags, with no model."""

import argparse
from collections.abc import Callable
from pathlib import Path

from evokebase_analysis import io
from evokebase_analysis.bundle import Json
from evokebase_analysis.mep import visit
from evokebase_analysis.mep.doubts import DOUBTS
from evokebase_analysis.mep.inputs import limb_name
from evokebase_analysis.mep.limbs import problem
from evokebase_analysis.mep.settings import MeasureSettings
from evokebase_analysis.settings import described, from_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for name, (default, about) in described(MeasureSettings).items():
        text = f"{about.label[0].lower()}{about.label[1:]}; default: {default:g}"
        parser.add_argument(f"--{name.replace('_', '-')}", type=float, default=default, metavar="UV", help=text)


def analyze(path: Path, options: io.ReadOptions, args: argparse.Namespace, warn: Callable[[str], None]) -> Json:
    settings = from_json(MeasureSettings, {name: getattr(args, name) for name in described(MeasureSettings)})
    recording = io.read_recording(path, options)
    measures = visit.measure_sweeps(recording.sweeps, settings)
    for message in recording.warnings:
        warn(message)
    if measures["implausible_amplitude"]:
        warn(f"{visit.FLAGS['implausible_amplitude']}. Give it with --unit.")
    rows = [{key: value for key, value in row.items() if key != "id"} for row in measures["sweeps"]]
    selected = [limb["selected"] for limb in measures["limbs"] if limb["selected"] is not None]
    for index in selected:
        for doubt in rows[index]["doubts"]:
            warn(f"Sweep {index + 1}, which is selected: {DOUBTS[doubt][0].lower()}{DOUBTS[doubt][1:]}.")
    largest = max(selected, key=lambda index: rows[index]["peak_to_peak_uv"], default=None)
    return {"sweeps": rows, "selected": largest, "limbs": measures["limbs"]}


def table(result: Json) -> str:
    blocks = []
    for limb in result["limbs"]:
        name = limb_name(limb["site"], limb["side"])
        lines = [name[0].upper() + name[1:], "Sweep  Latency (ms)  Source     Peak-to-peak (µV)  Flags"]
        for index in limb["sweeps"]:
            row = result["sweeps"][index]
            latency = "–" if row["latency_ms"] is None else f"{row['latency_ms']:.1f}"
            note = "← selected" if index == limb["selected"] else ", ".join(row["flags"])
            if row["doubts"]:
                note = f"{note} (in doubt: {', '.join(row['doubts'])})".lstrip()
            source = row["latency_source"] or ""
            lines.append(
                f"{index + 1:>5}  {latency:>12}  {source:<9}  {row['peak_to_peak_uv']:>17.1f}  {note}".rstrip()
            )
        if limb["state"] == "absent":
            lines.append("The response is absent.")
        elif limb["state"] == "flagged":
            lines.append("No sweep is selected: each is flagged.")
        elif clause := problem(limb):
            lines.append(f"{clause[0].upper()}{clause[1:]}.")
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)
