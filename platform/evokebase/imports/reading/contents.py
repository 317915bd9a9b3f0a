"""An upload's files in turn: exports, tables, recordings, and last what refers to recordings."""

import json
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

from evokebase.imports.cohorts import COHORT_FORMAT, COHORT_NOTE
from evokebase.imports.export.layout import MANIFEST
from evokebase.imports.memory import Memory
from evokebase.imports.models import Import
from evokebase.imports.plan import Place, Plan
from evokebase.imports.reading.exported import read_export
from evokebase.imports.reading.manifest import sources_of
from evokebase.imports.reading.recordings import read_source
from evokebase.imports.reading.source import Reading, Source
from evokebase.imports.reading.stimuli import Stimuli
from evokebase.imports.reading.tables import Lists, read_registry_table
from evokebase.imports.staging import LIMITS, Blocks, Progress
from evokebase_analysis.bundle import Json
from evokebase_analysis.errors import InputError
from evokebase_analysis.io import Found, discover

_DOCUMENT = re.compile(r"(?i).*\.(pdf|docx?|rtf|odt|pptx?|md|html?|png|jpe?g|gif|bmp|tiff?)|(read_?me|licen[cs]e).*")


def list_files(root: Path, scratch: Path, name: str) -> list[Found]:
    """`name` stands for a study whose folder is `root` itself. Raises `InputError`."""
    found = [replace(item, name=name) if item.name == "." else item for item in discover(root, scratch, LIMITS)]
    if not found:
        raise InputError("There are no files in it", file=name, remedy="Choose recordings, tables or a zip of them.")
    return found


def exports_in(found: list[Found]) -> list[Found]:
    return [item for item in found if item.path.name == MANIFEST]


def _folder(item: Found) -> str:
    return item.name.removesuffix(PurePosixPath(item.name).name)


def read_contents(upload: Import, found: list[Found], progress: Progress) -> tuple[Plan, dict[str, Json]]:
    """The plan, and the answers that are worth remembering. The samples are staged."""
    reading = Reading(upload, Plan(), Blocks(upload), Memory(upload.centre_id), progress)
    for manifest in exports_in(found):
        _attempt(Source(reading, manifest), read_export)
        found = [item for item in found if not item.name.startswith(_folder(manifest))]
    notes = [item for item in found if item.path.name == COHORT_NOTE]
    reading.simulated_folders = tuple(_folder(note) for note in notes if _says_simulated(note, reading.plan))
    found = [item for item in found if item not in notes]

    lists = Lists()
    for item in found:
        if item.kind == "unknown" and len(found) > 1 and _DOCUMENT.fullmatch(item.path.name):
            reading.plan.skip(Place(item.name), "The file", "A document or picture, not data.")
        elif item.kind != "recording":
            _attempt(Source(reading, item), partial(read_registry_table, lists=lists))
    sources = sources_of(reading, found, lists)
    stimuli = Stimuli(reading, lists)
    for done, source in enumerate(sources):
        reading.progress = partial(_within, progress, done, len(sources))
        reading.progress(0, "")
        _attempt(source, partial(read_source, stimuli=stimuli))
    stimuli.finish()
    reading.blocks.flush()
    return reading.plan, reading.memory.learned


def _within(progress: Progress, done: int, total: int, share: float, _: str) -> None:
    progress((done + share) / total, f"Reading recording {done + 1:,} of {total:,}")


def _attempt(source: Source, read: Callable[[Source], None]) -> None:
    before = len(source.plan.problems)
    if source.own.get("skip"):
        source.card["values"]["skip"] = True
        source.plan.skip(source.place, "The file", "Left out, as you asked.")
    else:
        try:
            read(source)
        except InputError as error:
            source.plan.refuse_for(source.place, error)
    source.show(troubled=len(source.plan.problems) > before)


def _says_simulated(note: Found, plan: Plan) -> bool:
    try:
        with note.path.open(encoding="utf-8-sig") as file:
            stated = json.loads(file.read(10_000))
        if {name: stated[name] for name in COHORT_FORMAT} == COHORT_FORMAT and stated["simulated"] in (True, False):
            return bool(stated["simulated"])
    except (ValueError, LookupError, TypeError, OSError, RecursionError):
        pass
    example = json.dumps({**COHORT_FORMAT, "simulated": True})
    plan.refuse(Place(note.name), "It does not say whether the patients are simulated", f"Write {example}.")
    return False
