"""The variables of a MATLAB level 5 file (what -v6 and -v7 save), after MathWorks' "MAT-File Format".

scipy.io.loadmat trusts the type codes and sizes in the file, so a damaged one can end the process.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from evokebase_analysis.errors import InputError
from evokebase_analysis.io.limits import IN_MEMORY_BYTES, size_text

_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX_OR_LOGICAL = 0x0A00
DEEPEST = 8


def too_large() -> InputError:
    cause = f"The file's arrays exceed the limit of {size_text(IN_MEMORY_BYTES)}"
    return InputError(cause, remedy="Save only the sweeps, or split them over several files.")


def load(data: bytes) -> dict[str, Any]:
    """Numbers as arrays, text as str, a struct as a dict, cells and struct arrays as lists; the rest as None."""
    order = ">" if data[126:128] == b"MI" else "<"
    variables, budget = {}, IN_MEMORY_BYTES
    for kind, body in _elements(memoryview(data)[128:], order):
        if kind == _COMPRESSED:
            inflater = zlib.decompressobj()
            inflated = inflater.decompress(body, budget + 1)
            budget -= len(inflated)
            if budget < 0:
                raise too_large()
            if not inflater.eof:
                raise EOFError
            kind, body = _next(_elements(memoryview(inflated), order))
        if kind == _MATRIX:
            name, value = _matrix(body, order, 0)
            variables[name] = value
    variables.pop("", None)
    return variables


def _next(elements: Iterator[tuple[int, memoryview]]) -> tuple[int, memoryview]:
    element = next(elements, None)
    if element is None:
        raise EOFError
    return element


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # Up to four bytes are packed into the tag itself.
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
            continue
        if at + 8 + size > len(data):
            raise EOFError
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _matrix(data: memoryview, order: str, depth: int) -> tuple[str, Any]:
    if not data or depth > DEEPEST:
        return "", None
    parts = _elements(data, order)

    def numbers() -> Any:
        kind, body = _next(parts)
        return np.frombuffer(body, order + _DTYPES[kind])

    flags = int(numbers()[0])
    family = flags & 0xFF
    if family not in (_CELL, _STRUCT, _CHAR, *_NUMERIC):
        return "", None
    shape = [int(size) for size in numbers()]
    name = bytes(_next(parts)[1]).decode("latin-1")
    if family in _NUMERIC:
        return name, None if flags & _COMPLEX_OR_LOGICAL else numbers().reshape(shape, order="F")
    if family == _CHAR:
        kind, body = _next(parts)
        wide = "utf-16-le" if order == "<" else "utf-16-be"
        text = bytes(body).decode("utf-8" if kind == _UTF8 else "latin-1" if kind in (1, 2) else wide, "replace")
        return name, text if shape[0] <= 1 else [
            text[row :: shape[0]].strip() for row in range(min(shape[0], len(text)))
        ]
    if family == _CELL:
        return name, [_matrix(body, order, depth + 1)[1] for _, body in parts]
    width, packed = int(numbers()[0]), bytes(_next(parts)[1])
    fields = [packed[at : at + width].split(b"\0")[0].decode("latin-1") for at in range(0, len(packed), max(width, 1))]
    count = math.prod(shape) if fields else 0
    items = [{field: _matrix(_next(parts)[1], order, depth + 1)[1] for field in fields} for _ in range(count)]
    return name, items[0] if len(items) == 1 else items
