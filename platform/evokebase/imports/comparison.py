"""A plan against the registry: what would be created, changed or skipped. The preview and the commit both ask."""

import hashlib
import json
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from evokebase.accounts.access import Action, can
from evokebase.imports.kinds import KINDS, Key, is_blank
from evokebase.imports.plan import Entry, Findings, Place
from evokebase.imports.stored import Stored
from evokebase.imports.twins import point_out_twins
from evokebase.registry.models import ElectrodeSite
from evokebase_analysis.bundle import Json
from evokebase_analysis.io.problems import plural

Outcome = Literal["created", "changed", "skipped"]

_FIXED = {"patient": ("code", "simulated"), "recording": ("format", "notes", "span_s", "events", "gaps", "engine")}
_SWEEP_DETAILS = ("site_id", "side", "machine_latency_ms", "intensity", "pain_threshold_ma", "marker_ms")
_FOR_CLINICIANS = ("edss", "rating")
_UNDO_FIRST = "If the stored one is wrong, remove it or undo its import first."


@dataclass
class Step:
    entry: Entry
    outcome: Outcome
    pk: int | None = None
    changes: dict[str, tuple[Any, Any]] = field(default_factory=dict)
    """Old and new, by field."""


@dataclass
class Comparison(Findings):
    steps: list[Step] = field(default_factory=list)
    ids: dict[tuple[str, Key], int] = field(default_factory=dict)
    """Of the rows that are stored."""
    codes: dict[str, str] = field(default_factory=dict)
    """Each patient's code as it is written, by key."""
    twins: int = 0

    def counts(self) -> Json:
        counts: dict[str, Counter[str]] = {outcome: Counter() for outcome in ("created", "changed", "skipped")}
        for step in self.steps:
            counts[step.outcome][step.entry.kind] += 1
            if step.outcome == "created":
                counts["created"]["sweep"] += len(step.entry.signal.get("sweeps", ()))
        return {outcome: {kind: own[kind] for kind in KINDS if own[kind]} for outcome, own in counts.items()}

    @property
    def overwrites(self) -> bool:
        """Filling in a blank is no correction, and needs no reason."""
        return any(not is_blank(old) for step in self.steps for old, _ in step.changes.values())

    def fingerprint(self) -> str:
        steps = [
            (s.entry.kind, s.entry.key, s.outcome, s.pk, s.changes, len(s.entry.signal.get("sweeps", ())))
            for s in self.steps
        ]
        return hashlib.sha256(json.dumps([steps, self.problems, self.warnings]).encode()).hexdigest()


def compare(entries: list[Entry], centre_id: int, user: Any, *, lock: bool = False) -> Comparison:
    """`user` is None in a shell, which may do anything."""
    patients = {entry.key for entry in entries if entry.kind == "patient"}
    stored = Stored(centre_id, patients, {entry.kind for entry in entries}, lock=lock)
    result = Comparison(ids={(kind, key): row["id"] for kind, own in stored.rows.items() for key, row in own.items()})
    result.codes = {entry.key[0]: entry.values["code"] for entry in entries if entry.kind == "patient"}
    result.codes |= {key[0]: row["code"] for key, row in stored.rows["patient"].items()}
    recordings = _Recordings(result, stored)
    order = list(KINDS)
    for entry in sorted(entries, key=lambda entry: order.index(entry.kind)):
        if entry.kind == "recording":
            recordings.take(entry)
        else:
            result.steps.append(_step(entry, stored.rows[entry.kind].get(entry.key)))
    _check_patients(result, stored)
    _check_parents(result, stored)
    created = [step.entry for step in result.steps if step.outcome == "created"]
    result.twins = point_out_twins(created, centre_id, result.codes, result)
    if user is not None and not can(user, Action.EDIT, centre_id):
        _check_clinician(result)
    return result


def _step(entry: Entry, row: Json | None) -> Step:
    if row is None:
        return Step(entry, "created")
    open_to_change = {name: value for name, value in entry.values.items() if name not in _FIXED.get(entry.kind, ())}
    changes = {name: (row[name], value) for name, value in open_to_change.items() if row[name] != value}
    return Step(entry, "changed" if changes else "skipped", row["id"], changes)


class _Recordings:
    """A sweep that a visit holds is not stored there again, whichever file it comes in."""

    def __init__(self, result: Comparison, stored: Stored) -> None:
        self._result, self._stored = result, stored
        self._sites = {code: site.pk for code, site in ElectrodeSite.objects.standard().items()}
        self._planned: dict[Key, Entry] = {}
        self._sweeps: dict[Key, dict[str, list[Json]]] = defaultdict(dict)
        for key, row in stored.rows["sweep"].items():
            engine = stored.rows["recording"][key[:3]]["engine"]
            self._sweeps[key[:2]].setdefault(row["digest"], []).append({**row, "engine": engine})
        self._occupied = {(*key[:2], row["engine"]) for key, row in stored.rows["recording"].items() if row["span_s"]}
        self._occupied |= {(*key[:2], row["site_id"], row["side"]) for key, row in stored.rows["sweep"].items()}

    def take(self, entry: Entry) -> None:
        row, visit = self._stored.rows["recording"].get(entry.key), entry.key[:2]
        sweeps = [
            {**sweep, "site_id": self._sites[sweep["site"]], "engine": entry.values["engine"]}
            for sweep in entry.signal.get("sweeps", ())
        ]
        whole = row is not None or entry.key in self._planned
        fresh = sweeps if entry.signal.get("exported") and not whole else self._not_held(entry, sweeps)
        if whole or (len(fresh) < len(sweeps) and all(sweep["flat"] for sweep in fresh)):
            self._result.steps.append(_step(entry, row) if row else Step(entry, "skipped"))
            return
        if len(fresh) < len(sweeps):
            held = plural(len(sweeps) - len(fresh), "sweep")
            self._result.warn(entry.place, f"The visit already holds {held} of this file. Only the others are added.")
        places = [(s["site_id"], s["side"]) for s in fresh] or [(entry.values["engine"],)]
        if any((*visit, *place) in self._occupied for place in places):
            text = "The visit already holds other signals of this kind and site. These are added to them."
            self._result.warn(entry.place, text, serious=True)
        for sweep in fresh:
            self._sweeps[visit].setdefault(sweep["digest"], []).append({**sweep, "file": entry.file})
        self._planned[entry.key] = entry
        signal = {**entry.signal, "sweeps": fresh} if sweeps else entry.signal
        self._result.steps.append(Step(replace(entry, signal=signal), "created"))

    def _not_held(self, entry: Entry, sweeps: list[Json]) -> list[Json]:
        fresh, seen = [], Counter[str]()
        for sweep in sweeps:
            copies = [] if sweep["flat"] else self._sweeps[entry.key[:2]].get(sweep["digest"], [])
            if seen[sweep["digest"]] < len(copies):
                self._compare_held(entry, sweep, copies[seen[sweep["digest"]]])
            else:
                fresh.append(sweep)
            seen[sweep["digest"]] += 1
        return fresh

    def _compare_held(self, entry: Entry, sweep: Json, held: Json) -> None:
        details = {name: sweep[name] for name in _SWEEP_DETAILS if not is_blank(sweep[name])}
        if any(held[name] != sweep[name] for name in ("engine", "rate_hz", "start_ms")):
            cause = "The visit holds the same samples with another engine, sampling rate or start"
            self._result.refuse(entry.place, cause, _UNDO_FIRST)
        elif "file" in held:
            if (held["site"], held["side"]) != (sweep["site"], sweep["side"]):
                cause = f"The same samples are in {held['file']}, for another site or side"
                self._result.refuse(entry.place, cause, "Check which file is which, and leave one out.")
        elif (step := _step(Entry("sweep", (*entry.key, held["index"]), details, entry.file), held)).changes:
            self._result.steps.append(step)


def _check_patients(result: Comparison, stored: Stored) -> None:
    born: dict[str, tuple[int, int]] = {}
    reborn = {}
    for step in result.steps:
        entry = step.entry
        if entry.kind != "patient":
            continue
        row, code = stored.rows["patient"].get(entry.key, {}), result.codes[entry.key[0]]
        values = row | entry.values
        born[entry.key[0]] = (values.get("birth_year") or 0, values.get("birth_month") or 1)
        if step.changes.keys() & {"birth_year", "birth_month"}:
            reborn[entry.key[0]] = entry.place
        if row and entry.values["simulated"] and not row["simulated"]:
            result.refuse(entry.place, f"The data is simulated, and {code} is a real patient", "Use another code.")
        elif row and row["simulated"] and not entry.values["simulated"]:
            text = (
                f"{code} is a simulated patient, so this data will count as simulated too. Real data needs a new code."
            )
            result.warn(Place(entry.file), text, serious=True)
        if row.get("withdrawn_on") and "withdrawn_on" not in entry.values:
            result.warn(Place(entry.file), f"{code} withdrew from research on {row['withdrawn_on']}.", serious=True)
    dated = [(s.entry.key, s.entry.place) for s in result.steps if s.entry.kind in ("edss", "visit") and not s.pk]
    dated += [(key, reborn[key[0]]) for kind in ("edss", "visit") for key in stored.rows[kind] if key[0] in reborn]
    for (patient, date), place in dated:
        if (int(date[:4]), int(date[5:7])) < born.get(patient, (0, 0)):
            cause = f"{result.codes[patient]} has a visit or score on {date}, before the birth in {born[patient][0]}"
            result.refuse(place, cause, "Correct the date, or the date of birth.")


def _check_parents(result: Comparison, stored: Stored) -> None:
    present = {(s.entry.kind, s.entry.key) for s in result.steps if s.outcome == "created"} | result.ids.keys()
    for step in result.steps:
        entry, parent = step.entry, KINDS[step.entry.kind].parent
        if step.outcome == "created" and entry.kind in ("test", "rating") and (parent, entry.key[:-1]) not in present:
            result.refuse(entry.place, f"Its {KINDS[parent].noun} cannot be imported or is gone", "See to that first.")
        if entry.kind == "rating" and step.changes and stored.rows["rating"][entry.key]["user_id"]:
            cause = f"{entry.key[-1]} rated this test in Evokebase, and an import cannot change that"
            result.refuse(entry.place, cause, "Remove the row.")


def _check_clinician(result: Comparison) -> None:
    for step in result.steps:
        entry = step.entry
        if step.outcome == "skipped" or entry.kind in _FOR_CLINICIANS:
            continue
        if entry.kind == "patient" and step.outcome == "created":
            cause = f"The centre has no patient {entry.values['code']}"
            result.refuse(entry.place, cause, "Correct the code, or have a coordinator register the patient.")
        else:
            cause = f"A clinician can import EDSS scores and ratings, and no {KINDS[entry.kind].noun} details"
            result.refuse(Place(entry.file), cause, "Leave that file or column out, or ask a coordinator.")
