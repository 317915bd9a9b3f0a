"""How fast sweep tables are parsed, and how fast and in how much memory a long EDF is read.

python benchmarks/reading.py [--files 2502] [--hours 24]
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from evokebase_analysis.io import discover, iter_blocks, read_recording, write_edf, write_sweep_table
from evokebase_analysis.signals import ArrayRecording, Channel, Sweep
from evokebase_analysis.sites import SCALP

RATE_HZ = 256
LABELS = [site.code for site in SCALP] + [f"X{i}" for i in range(13)]


def cpu_s(work) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def sweep_tables(folder: Path, count: int, layout: str) -> None:
    samples = np.random.default_rng(0).normal(0, 300, (4, 1920)).round(2)
    limbs = [(site, side) for site in ("APB", "AH") for side in ("left", "right")]
    sweeps = [Sweep(x, 19200, site=site, side=side) for x, (site, side) in zip(samples, limbs, strict=True)]
    (folder / layout).mkdir()
    paths = [folder / layout / f"{i}.csv" for i in range(count)]
    write_sweep_table(paths[0], sweeps, layout)
    for path in paths[1:]:
        path.write_bytes(paths[0].read_bytes())
    columns = range(11, 1931) if layout == "rows" else None
    ours = cpu_s(lambda: [len(read_recording(path).sweeps) for path in paths])
    peer = cpu_s(lambda: [np.loadtxt(path, delimiter=",", skiprows=1, usecols=columns).size for path in paths])
    finding = cpu_s(lambda: discover(folder / layout, folder / "scratch"))
    print(
        f"{4 * count:,} sweeps in {layout}: {ours:.1f} s, {ours / peer:.1f} × numpy.loadtxt; found in {finding:.1f} s"
    )


def long_edf(path: Path, hours: float) -> None:
    """One simulated second, repeated with its time stamp advanced."""
    samples = np.random.default_rng(0).normal(0, 20, (len(LABELS), RATE_HZ))
    write_edf(path, ArrayRecording(tuple(Channel(label, None, RATE_HZ) for label in LABELS), tuple(samples)))
    data, size, records = path.read_bytes(), 256 * (len(LABELS) + 2), round(hours * 3600)
    header, record = bytearray(data[:size]), data[size : size + 2 * samples.size]
    header[236:244] = b"%-8d" % records
    annotation_samples = size - 32 * (len(LABELS) + 1) - 8
    header[annotation_samples : annotation_samples + 8] = b"%-8d" % 8
    with path.open("wb") as file:
        file.write(header)
        for second in range(records):
            file.write(record + (b"+%d\x14\x14" % second).ljust(16, b"\0"))


def our_window(path: Path) -> None:
    signal = read_recording(path).continuous
    middle = round(signal.span_s / 2) * RATE_HZ
    for channel in range(len(SCALP)):
        signal.read_uv(channel, middle, middle + 120 * RATE_HZ)


def mne_window(path: Path) -> None:
    import mne

    raw = mne.io.read_raw_edf(path, verbose="error")
    raw.get_data(LABELS[: len(SCALP)], raw.n_times // 2, raw.n_times // 2 + 120 * RATE_HZ)


def our_pass(path: Path) -> None:
    for _ in iter_blocks(read_recording(path).continuous):
        pass


def mne_pass(path: Path) -> None:
    import mne

    raw = mne.io.read_raw_edf(path, verbose="error")
    for start in range(0, raw.n_times, 60 * RATE_HZ):
        raw.get_data(start=start, stop=start + 60 * RATE_HZ)


def measured(work, path: Path) -> tuple[float, float]:
    if work in (mne_window, mne_pass):
        import mne.io.edf  # noqa: F401  Importing is not reading.
    seconds = cpu_s(lambda: work(path))
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=2502)
    parser.add_argument("--hours", type=float, default=24)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        for layout in ("columns", "rows"):
            sweep_tables(Path(name), args.files, layout)
        path = Path(name) / "long.edf"
        long_edf(path, args.hours)
        print(f"EDF+ of {args.hours:g} h and {len(LABELS)} channels, {path.stat().st_size / 1e9:.2f} GB")
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            for task, pair in (("open, read 2 min", (our_window, mne_window)), ("read all", (our_pass, mne_pass))):
                (ours, our_mb), (peer, peer_mb) = (pool.apply(measured, (work, path)) for work in pair)
                print(f"  {task}: {ours:.1f} s, {ours / peer:.2f} × MNE; peak {our_mb:.0f} MB, MNE {peer_mb:.0f} MB")


if __name__ == "__main__":
    main()
