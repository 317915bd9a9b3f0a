"""The register of readers. A new format is one module with `FORMAT`, `recognises` and `read`, and one line here."""

from functools import lru_cache
from pathlib import Path
from typing import Protocol

from evokebase_analysis.io import brainvision, edf, keypoint, labchart, magpro, matlab, natus, nihon_kohden, sweep_table
from evokebase_analysis.io.grid import HEAD_BYTES, Grid, grid_of
from evokebase_analysis.io.recording import ReadOptions, Recording
from evokebase_analysis.io.specs import REGISTRY_TABLES
from evokebase_analysis.io.sweep_layout import descriptions_first, find_layout
from evokebase_analysis.io.table import HEADER_SEARCH_ROWS, TableSpec, has_columns
from evokebase_analysis.io.text import preview_text

_WIDE_HEAD_BYTES = 4_000_000


class Reader(Protocol):
    FORMAT: str

    def recognises(self, head: bytes, text: str) -> bool:
        """Judge by the file's first bytes; `text` is the same decoded, or empty for a binary file."""

    def read(self, path: Path, options: ReadOptions) -> Recording: ...


# The sweep table is the least particular, so it comes last.
READERS: tuple[Reader, ...] = (edf, matlab, nihon_kohden, brainvision, keypoint, labchart, magpro, natus, sweep_table)
_NAMES = {
    brainvision.FORMAT: "BrainVision",
    labchart.FORMAT: "LabChart",
    magpro.FORMAT: "MagPro",
    matlab.FORMAT: "MATLAB",
    nihon_kohden.FORMAT: "Nihon Kohden",
}


def format_name(key: str) -> str:
    """A recording's `format` as people write it."""
    if key.startswith(("edf", "bdf")):
        return key.upper()
    return _NAMES.get(key) or key.replace("_", " ").capitalize()


def identify(path: Path, head: bytes) -> Reader | list[TableSpec] | None:
    """What a file that is neither an archive nor a workbook holds."""
    text = preview_text(head)
    if particular := next((reader for reader in READERS[:-1] if reader.recognises(head, text)), None):
        return particular
    if text and len(head) == HEAD_BYTES and text.count("\n") < 8:
        # With a row a sweep, the header alone can be longer than the usual first look.
        with path.open("rb") as file:
            text = preview_text(file.read(_WIDE_HEAD_BYTES))
    if not text.strip():
        return None
    grid = grid_of(text)
    return registry_specs(grid) or (sweep_table if sweep_table.holds_sweeps(grid) else None)


def identify_sheet(grid: Grid) -> Reader | list[TableSpec] | None:
    if magpro.recognises(b"", "\n".join(grid.lines[:HEADER_SEARCH_ROWS])):
        return magpro
    return registry_specs(grid) or (sweep_table if sweep_table.holds_sweeps(grid) else None)


def registry_specs(grid: Grid) -> list[TableSpec]:
    """The specs that fit, the most particular first. A row of samples may be described like a visit, and is none."""
    layout = find_layout(descriptions_first(grid))
    if layout and layout.by_row and layout.header:
        return []
    lines = grid.lines[: layout.title + 1 if layout else 4 * HEADER_SEARCH_ROWS]
    # Only a sweep table's header is remembered: it recurs in thousands of files, and holds no patients.
    under = _specs_under if layout and layout.title == 0 else _specs_under.__wrapped__
    return list(under(tuple(lines), grid.separator))


@lru_cache(maxsize=8)
def _specs_under(lines: tuple[str, ...], separator: str | None) -> tuple[TableSpec, ...]:
    return tuple(spec for spec in REGISTRY_TABLES if has_columns(Grid(list(lines), separator), spec, {}))
