"""A plan and its comparison, as the pages, the API and the command show them."""

from collections import defaultdict
from typing import Any

from evokebase.imports.comparison import Comparison, Step
from evokebase.imports.kinds import KINDS, is_blank
from evokebase.imports.models import Import
from evokebase.imports.plan import Plan, label_of
from evokebase.registry.models import ElectrodeSite, Rating, StimulusTest
from evokebase_analysis.bundle import Json
from evokebase_analysis.io.problems import plural

OUTCOMES = ("created", "changed", "skipped")
_FILES_NAMED = 5
_UNSHOWN = {"code", "format", "notes", "events", "gaps", "kind", "name", "restored_components"}
# A patient or visit that is merely named again is not worth a line.
_IMPLIED = {"patient", "visit"}


def build_preview(plan: Plan, comparison: Comparison, user: Any) -> Json:
    problems = list({repr(problem): problem for problem in (*plan.problems, *comparison.problems)}.values())
    lines: dict[str, list[Json]] = {outcome: [] for outcome in OUTCOMES}
    sites = {site.pk: code for code, site in ElectrodeSite.objects.standard().items()}
    blind = set()
    if user is not None and any(step.entry.kind == "rating" and step.changes for step in comparison.steps):
        blind = set(Rating.objects.filter(test__in=StimulusTest.objects.awaiting(user)).values_list("pk", flat=True))
    for step in comparison.steps:
        line = {"file": step.entry.file, "row": step.entry.row, "what": _title(step, comparison)}
        if step.outcome == "changed":
            hidden = step.entry.kind == "rating" and step.pk in blind
            for name, pair in step.changes.items():
                old, new = (sites[value] for value in pair) if name == "site_id" else pair
                changed = {"field": label_of(step.entry.kind, name), "old": "hidden" if hidden else old, "new": new}
                lines["changed"].append(line | changed)
        elif step.outcome == "created":
            lines["created"].append({**line, "details": _details(step)})
        elif step.entry.kind not in _IMPLIED:
            lines["skipped"].append({**line, "why": "Already stored." if step.pk else "The visit has these signals."})
    return {
        "counts": counts_of(plan, comparison),
        "problems": sorted(problems, key=lambda problem: (problem["file"], problem["row"] or 0)),
        "warnings": _grouped([*plan.warnings, *comparison.warnings]),
        "needs_reason": comparison.overwrites,
        "files": sorted(plan.cards, key=lambda card: not card["troubled"]),
        **lines,
        "skipped": [*plan.skipped, *lines["skipped"]],
    }


def counts_of(plan: Plan, comparison: Comparison) -> Json:
    counts = comparison.counts()
    counts["skipped"] = {kind: count for kind, count in counts["skipped"].items() if kind not in _IMPLIED}
    others = {"row": sum(line["rows"] for line in plan.skipped), "other": sum(not s["rows"] for s in plan.skipped)}
    counts["skipped"] |= {name: count for name, count in others.items() if count}
    return counts


def in_words(counts: Json) -> str:
    """One outcome's counts, such as "2 patients, 1 visit"."""
    nouns = {**{name: kind.noun for name, kind in KINDS.items()}, "row": "blank row", "other": "other item"}
    return ", ".join(plural(counts[name], noun) for name, noun in nouns.items() if counts.get(name))


def _title(step: Step, comparison: Comparison) -> str:
    kind, key = KINDS[step.entry.kind], step.entry.key
    if kind.name == "site":
        return f"Position of {key[0]}"
    own = {
        "recording": f"{step.entry.values.get('engine', '').upper()} recording",
        "sweep": f"sweep {key[3] + 1}" if kind.name == "sweep" else "",
        "test": f"test at {key[3]:g} s" if kind.name == "test" else "",
        "rating": f"rating by {key[4]} of the test at {key[3]:g} s" if kind.name == "rating" else "",
    }.get(kind.name, kind.noun)
    code = comparison.codes.get(key[0], key[0])
    return f"Patient {code}" if kind.name == "patient" else f"{code}, {key[1]}: {own}"


def _details(step: Step) -> str:
    entry = step.entry
    parts = [plural(len(entry.signal[name]), name[:-1]) for name in ("sweeps", "channels") if name in entry.signal]
    for name, value in entry.values.items():
        if name not in _UNSHOWN | {"engine", "span_s"} and not is_blank(value) and value is not False:
            label = label_of(entry.kind, name)
            parts.append(label if value is True else f"{label} {value}")
    return ", ".join(parts)


def _grouped(warnings: list[Json]) -> list[Json]:
    """Each text once, with its files. What may be a mistake comes before what was merely assumed."""
    files: dict[tuple[bool, str], dict[str, None]] = defaultdict(dict)
    for warning in warnings:
        files[warning["serious"], warning["text"]][warning["file"]] = None
    return [
        {"text": text, "serious": serious, "files": list(names)[:_FILES_NAMED], "file_count": len(names)}
        for (serious, text), names in sorted(files.items(), key=lambda item: not item[0][0])
    ]


def summary_of(upload: Import) -> str:
    if not upload.counts:
        return ""
    created, changed = (in_words(upload.counts[outcome]) for outcome in ("created", "changed"))
    return "; ".join(filter(None, (created, changed and f"changes to {changed}"))) or "nothing new"
