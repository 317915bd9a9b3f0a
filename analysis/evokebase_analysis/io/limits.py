"""How much is read before a file is refused."""

from dataclasses import dataclass

MB = 10**6
GB = 10**9

IN_MEMORY_BYTES = 512 * MB
"""For what is read whole: text, workbooks and MATLAB arrays. Continuous recordings are read in windows."""
TABLE_CELLS = 50_000_000
SWEEP_SAMPLES = 100_000_000
"""All the sweeps of one file together."""
SPAN_S = 366 * 86_400.0
RATE_HZ = 1e7


@dataclass(frozen=True)
class Limits:
    """For one upload, nested archives included."""

    archive_bytes: int = 50 * GB
    unpacked_bytes: int = 100 * GB
    files: int = 500_000
    archive_depth: int = 3
    folder_depth: int = 32
    compression_ratio: int = 500
    """Applied beyond the first gigabyte. Recordings pack 2 to 20 times; only filler reaches this."""


def size_text(size: int) -> str:
    unit, name = (GB, "GB") if size >= GB else (MB, "MB") if size >= MB else (1, "bytes")
    return f"{size / unit:,.1f}".removesuffix(".0") + f" {name}"
