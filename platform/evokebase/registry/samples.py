"""Samples as bytes, without loss.

Format 1 is a header (version, NumPy type code, divisor, gain, offset) and little-endian values, which stand for
`value / divisor * gain + offset` microvolts.
"""

import hashlib
import struct
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.signals import FloatArray

FORMAT_VERSION = 1
_HEADER = struct.Struct("<B2sddd")


def encode(samples_uv: FloatArray) -> bytes:
    """The smallest of our forms that gives back exactly these values. Text exports hold few decimals."""
    values = np.asarray(samples_uv, dtype=np.float64)
    peak = float(np.abs(values).max(initial=0))
    for divisor in (1.0, 10.0, 100.0, 1000.0, 10_000.0):
        if not peak * divisor < 2**31 - 1:  # NaN ends up here too.
            break
        whole = np.rint(values * divisor)
        if np.array_equal(whole / divisor, values):
            return _packed(whole.astype("<i2" if peak * divisor < 2**15 - 1 else "<i4"), divisor=divisor)
    with np.errstate(over="ignore"):
        single = values.astype("<f4")
    return _packed(single if np.array_equal(single, values, equal_nan=True) else values)


def encode_digital(digital: NDArray[Any], gain_uv: float, offset_uv: float) -> bytes:
    """An amplifier's own numbers, standing for `digital * gain_uv + offset_uv`."""
    return _packed(digital, gain=gain_uv, offset=offset_uv)


def _packed(values: NDArray[Any], divisor: float = 1.0, gain: float = 1.0, offset: float = 0.0) -> bytes:
    little = values.astype(values.dtype.newbyteorder("<"), copy=False)
    return _HEADER.pack(FORMAT_VERSION, little.dtype.str[1:].encode(), divisor, gain, offset) + little.tobytes()


def decode(data: bytes | memoryview) -> FloatArray:
    version, code, divisor, gain, offset = _HEADER.unpack_from(data)
    if version > FORMAT_VERSION:
        raise ValueError(f"sample format {version} needs a later release of Evokebase")
    values: FloatArray = np.frombuffer(data, f"<{code.decode()}", offset=_HEADER.size).astype(np.float64)
    return values / divisor * gain + offset  # type: ignore[no-any-return]


def digest(samples_uv: FloatArray) -> str:
    """The same for the same values, however they were saved."""
    # Adding zero turns -0.0 into 0.0.
    return hashlib.sha256((np.asarray(samples_uv, dtype="<f8") + 0.0).tobytes()).hexdigest()


def combined(digests: Iterable[str]) -> str:
    return hashlib.sha256("".join(digests).encode()).hexdigest()
