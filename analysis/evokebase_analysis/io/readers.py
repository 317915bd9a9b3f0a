"""The one way in: tell a file's format by its content, and read it."""

from pathlib import Path

from evokebase_analysis.errors import InputError
from evokebase_analysis.io import edf, keypoint, matlab
from evokebase_analysis.io.grid import read_head
from evokebase_analysis.io.problems import reading
from evokebase_analysis.io.recording import ReadOptions, Recording
from evokebase_analysis.io.text import preview_text


def read_recording(path: Path | str, options: ReadOptions | None = None) -> Recording:
    path, options = Path(path), options or ReadOptions()
    with reading(path):
        if path.is_dir():
            return keypoint.read(path, options)
        head = read_head(path)
        for module in (edf, matlab, keypoint):
            if module.recognises(head, preview_text(head)):
                return module.read(path, options)
        raise InputError("The format is not recognised")
