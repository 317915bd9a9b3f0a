"""Files that belong with another, and files that belong with nothing."""

import os
from pathlib import Path, PurePath

_CLUTTER = frozenset({"__macosx", "thumbs.db", "desktop.ini", "$recycle.bin", "system volume information"})


def is_clutter(relative: PurePath) -> bool:
    """What operating systems and office programs leave in folders."""
    return any(part.lower() in _CLUTTER or part.startswith((".", "~$")) for part in relative.parts if part != "..")


def sibling(path: Path) -> Path | None:
    """The file of this name in any letter case: exports come from Windows, which does not tell cases apart."""
    try:
        if path.is_file():
            return path
        wanted = path.name.casefold()
        with os.scandir(path.parent) as listing:
            return next((Path(e.path) for e in listing if e.name.casefold() == wanted and e.is_file()), None)
    except (OSError, ValueError):
        return None
