"""Matching the lines of a list of visits with the files that they name."""

import posixpath
import unicodedata
from collections import defaultdict
from pathlib import PurePosixPath
from typing import Any

from evokebase.imports.plan import Place
from evokebase.imports.reading.source import Reading, Source
from evokebase.imports.reading.tables import Lists
from evokebase_analysis.io import Found

# Lines that agree in these describe one reading of a file, perhaps a site or limb each.
_ONE_READING = ("patient", "date", "channel", "variable", "marker")


def _folded(name: str) -> str:
    return posixpath.normpath(unicodedata.normalize("NFC", name).casefold())


class FileIndex:
    """Finds a file as people name it: from the list's folder, or by the end of its path, in any letter case."""

    def __init__(self, found: list[Found]) -> None:
        self._by_path: dict[str, list[Found]] = defaultdict(list)
        self._by_ending: dict[str, set[str]] = defaultdict(set)
        for item in found:
            path = PurePosixPath(_folded(item.name))
            if item.path.is_dir():
                others = [path / "study.txt"]
            else:
                others = [path.with_name(_folded(sidecar.name)) for sidecar in item.sidecars]
            # A folder stands for all that is in it, and a file's name for itself without its extension.
            for name in {path, path.parent / path.stem, *others, *path.parents[:-1]}:
                self._by_path[str(name)].append(item)
                for start in range(len(name.parts)):
                    self._by_ending["/".join(name.parts[start:])].add(str(name))

    def find(self, named: str, listed_in: str) -> tuple[list[Found], bool]:
        """The files, and whether the name fits several places."""
        beside = _folded(posixpath.join(posixpath.dirname(listed_in), named))
        if beside in self._by_path:
            return self._by_path[beside], False
        paths = self._by_ending.get(_folded(named), set())
        return (self._by_path[next(iter(paths))], False) if len(paths) == 1 else ([], bool(paths))


def sources_of(reading: Reading, found: list[Found], lists: Lists) -> list[Source]:
    """One for each way in which a recording is to be read."""
    index = FileIndex(found) if lists.visits or lists.hints else FileIndex([])
    listed: dict[tuple[str, str | None], dict[Any, Source]] = defaultdict(dict)
    for rows, required in ((lists.visits, True), (lists.hints, False)):
        settled = set(listed)
        for table, row in rows:
            place, named = Place(table.name, row.number), row.values["file"]
            items, ambiguous = index.find(named, table.found.name)
            if ambiguous and required:
                reading.plan.refuse(place, f"Several files are called '{named}'", "Give the path with its folder.")
            elif required and not items:
                reading.plan.refuse(place, f"The upload has no file '{named}'", "Add the file, or correct its name.")
            elif required and all(item.kind == "table" for item in items):
                reading.plan.refuse(place, f"'{named}' is a table, not a recording", "Name the recording's file.")
            for item in items:
                if item.kind == "recording" and (item.name, item.sheet) not in settled:
                    way = tuple(row.values[name] for name in _ONE_READING)
                    source = listed[item.name, item.sheet].setdefault(way, Source(reading, item))
                    source.rows.append((place, row))
    recordings = [item for item in found if item.kind == "recording"]
    return [
        source for item in recordings for source in listed[item.name, item.sheet].values() or [Source(reading, item)]
    ]
