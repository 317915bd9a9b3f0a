"""The same signal under another patient or on another day, which is mostly a file in the wrong folder."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from evokebase.imports.kinds import Key, patient_key
from evokebase.imports.plan import Entry, Findings
from evokebase.registry.models import Recording, Sweep

_BATCH = 5000
_NAMED = 3
_ELSEWHERE = ("", "")


def _digests(entry: Entry) -> set[str]:
    sweeps = entry.signal.get("sweeps")
    return {sweep["digest"] for sweep in sweeps if not sweep["flat"]} if sweeps else {entry.key[2]}


def _stored_copies(digests: list[str]) -> Iterator[tuple[str, int, str, object]]:
    for rows, visit in ((Sweep.objects, "recording__visit"), (Recording.objects, "visit")):
        for start in range(0, len(digests), _BATCH):
            yield from rows.filter(digest__in=digests[start : start + _BATCH]).values_list(
                "digest", f"{visit}__patient__centre", f"{visit}__patient__code", f"{visit}__date"
            )


def point_out_twins(created: list[Entry], centre_id: int, codes: Mapping[str, str], findings: Findings) -> int:
    """How many recordings have one. Of a copy at another centre, nothing is told but that it exists."""
    recordings = [(entry, _digests(entry)) for entry in created if entry.kind == "recording"]
    visits: dict[str, set[Key]] = defaultdict(set)
    for entry, digests in recordings:
        for digest in digests:
            visits[digest].add(entry.key[:2])
    written = dict(codes)
    for digest, centre, code, date in _stored_copies(list(visits)):
        visits[digest].add((*patient_key(code), str(date)) if centre == centre_id else _ELSEWHERE)
        if centre == centre_id:
            written[patient_key(code)[0]] = code
    count = 0
    for entry, digests in recordings:
        others = {visit for digest in digests for visit in visits[digest]} - {entry.key[:2]}
        count += bool(others)
        if here := sorted(others - {_ELSEWHERE}):
            named = ", ".join(f"{written[code]} on {date}" for code, date in here[:_NAMED])
            more = f" and {len(here) - _NAMED} more" if len(here) > _NAMED else ""
            text = f"The same signal is also under {named}{more}. Check the patient and the date."
            findings.warn(entry.place, text, serious=True)
        if _ELSEWHERE in others:
            findings.warn(entry.place, "The same signal is also stored at another centre.", serious=True)
    return count
