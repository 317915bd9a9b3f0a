"""`evokebase analyze edss`: the two-year outcome of every score in a table, taking each as T0."""

import argparse
from collections.abc import Callable
from pathlib import Path

from evokebase_analysis import io
from evokebase_analysis.bundle import Json
from evokebase_analysis.mep.labels import follow_up_score, progressed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--labels", action="store_true", help="list each score that has follow-up, with its outcome")


def analyze(path: Path, options: io.ReadOptions, args: argparse.Namespace, warn: Callable[[str], None]) -> Json:
    read = io.read_edss(path, options)
    for message in read.warnings:
        warn(message)
    labels = [
        {
            "patient": patient,
            "date_t0": t0.date.isoformat(),
            "edss_t0": t0.value,
            "date_t1": t1.date.isoformat(),
            "edss_t1": t1.value,
            "progressed": progressed(t0, t1),
        }
        for patient, scores in read.scores.items()
        for t0 in scores
        if (t1 := follow_up_score(scores, t0))
    ]
    counts = {
        "patients": len(read.scores),
        "scores": sum(map(len, read.scores.values())),
        "skipped": read.skipped,
        "with_follow_up": len(labels),
        "progressed": sum(bool(label["progressed"]) for label in labels),
    }
    return {**counts, "labels": labels} if args.labels else counts


def table(result: Json) -> str:
    lines = []
    if labels := result.get("labels"):
        width = max(len("Patient"), *(len(label["patient"]) for label in labels))
        lines.append(f"{'Patient':<{width}}  T0          EDSS  T1          EDSS  Outcome")
        lines += [
            f"{row['patient']:<{width}}  {row['date_t0']}  {row['edss_t0']:4.1f}  {row['date_t1']}  "
            f"{row['edss_t1']:4.1f}  {'progressed' if row['progressed'] else 'stable'}"
            for row in labels
        ]
        lines.append("")
    share = f" ({result['progressed'] / result['with_follow_up']:.0%})" if result["with_follow_up"] else ""
    counts = {
        "Patients": "patients",
        "Scores": "scores",
        "Rows without a score": "skipped",
        "Scores with follow-up": "with_follow_up",
        "Of these, progressed": "progressed",
    }
    return "\n".join(lines + [f"{label:<22}{result[key]:>7}" for label, key in counts.items()]) + share
