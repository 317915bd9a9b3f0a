"""Uploads through the API of a real `evokebase serve`: a cohort of text files, and the memory for a long EDF.

python benchmarks/imports.py [--scales 1 10] [--hours 17]

Each case has an empty installation of its own. Times run from the first byte sent to the state `committed`, so the
analyses that follow are not in them. Peak memory is read from Linux's /proc.
"""

import argparse
import http.client
import io
import json
import re
import sys
import tempfile
import time
import zipfile
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from common import cpu_seconds

# isort: split
import numpy as np
import psutil
from reading import long_edf, mne_pass

from evokebase.imports.cohorts import write_cohort
from evokebase_analysis.simulate.mep import paper_cohort

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.support.supervised import evokebase, supervised, until

PAPER_PATIENTS = 419
SET_UP = """
from evokebase.accounts.models import Centre, Membership, User
centre, user = Centre.objects.create(code="a", name="A"), User.objects.create_user("bench")
for role in ("coordinator", "analyst"):
    Membership.objects.create(user=user, centre=centre, role=role)
"""


class Client:
    def __init__(self, site):
        self.site = site
        folder = ("--data-dir", site.data_dir)
        evokebase("manage", *folder, "shell", "-c", SET_UP).check_returncode()
        self.token = evokebase("token", "bench", *folder).stdout.strip()

    def call(self, method, path, body=None, headers=()):
        connection = http.client.HTTPConnection("127.0.0.1", self.site.port, timeout=3600)
        connection.request(method, f"/api/v1/{path}", body, {"Authorization": f"Token {self.token}", **dict(headers)})
        response = connection.getresponse()
        answer = json.load(response)
        assert response.status < 300, answer
        return answer

    def post_file(self, path, fields):
        part = '--cut\r\nContent-Disposition: form-data; name="{}"{}\r\n\r\n'
        head = "".join(f"{part.format(name, '')}{value}\r\n" for name, value in {"centre": "a", **fields}.items())
        head, tail = (head + part.format("files", f'; filename="{path.name}"')).encode(), b"\r\n--cut--\r\n"

        def body():
            yield head
            with path.open("rb") as file:
                yield from iter(lambda: file.read(1 << 20), b"")
            yield tail

        size = len(head) + path.stat().st_size + len(tail)
        return self.call(
            "POST", "imports/", body(), {"Content-Type": "multipart/form-data; boundary=cut", "Content-Length": size}
        )

    def settled(self, pk):
        while (upload := self.call("GET", f"imports/{pk}/"))["state"] in ("reading", "committing"):
            time.sleep(0.25)
        return upload


@contextmanager
def installation():
    with tempfile.TemporaryDirectory() as folder, supervised("serve", Path(folder) / "data") as site:
        until(lambda: site.status("/healthz") == 200)
        yield Client(site)


def cpu_s(site) -> float:
    total = 0.0
    for process in site.descendants():
        with suppress(psutil.Error):
            total += sum(process.cpu_times()[:4])
    return total


def peaks_mb(site, families=("web", "worker-quick", "postgres")) -> dict[str, float]:
    """The largest peak resident size in each family of processes. PostgreSQL's includes its shared buffers."""
    peaks = {}
    for name in families:
        for process in (site.child(name), *site.child(name).children(recursive=True)):
            with suppress(OSError, TypeError):
                kb = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1])
                peaks[name] = max(peaks.get(name, 0), kb * 1024 / 1e6)
    return peaks


def run(path: Path, **fields) -> tuple[float, float]:
    with installation() as client:
        start, start_cpu = time.monotonic(), cpu_s(client.site)
        pk = client.post_file(path, fields)["id"]
        sent = time.monotonic()
        upload = client.settled(pk)
        assert upload["preview"] and not upload["preview"]["problems"], (
            upload["notice"] or upload["preview"]["problems"]
        )
        previewed = time.monotonic()
        client.call("POST", f"imports/{pk}/commit/")
        upload = client.settled(pk)
        end, used, peaks = time.monotonic(), cpu_s(client.site) - start_cpu, peaks_mb(client.site)
        assert upload["state"] == "committed", upload["notice"]
    print(f"{path.stat().st_size / 1e6:,.0f} MB: {upload['counts']['created']}")
    parts = f"upload {sent - start:.1f}, preview {previewed - sent:.1f}, commit {end - previewed:.1f}"
    print(f"  {end - start:.1f} s ({parts})")
    print(f"  CPU of all processes {used:.1f} s; peak MB: {', '.join(f'{k} {mb:.0f}' for k, mb in peaks.items())}")
    return end - start, used


def cohort(scale: float):
    patients = (replace(one, code=f"{one.code}-{seed}") for seed in range(1000) for one in paper_cohort(seed))
    return islice(patients, round(scale * PAPER_PATIENTS))


def load_text(path: Path) -> None:
    """The peer: parsing the same numbers, and nothing else."""
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if name.startswith("mep/"):
                for line in archive.read(name).decode().splitlines()[1:]:
                    np.loadtxt(io.StringIO(line.split(",", 11)[11]), delimiter=",")


def main() -> None:
    sys.stdout.reconfigure(line_buffering=True)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scales", type=float, nargs="*", default=[1, 10], help="multiples of the MEP paper's size")
    parser.add_argument("--hours", type=float, default=17, help="of 32 channels at 256 Hz; 17 make 1 GB, 0 none")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path, times_s = Path(folder) / "cohort.zip", []
        for scale in args.scales:
            write_cohort(path, cohort(scale))
            wall_s, used_s = run(path)
            times_s.append(wall_s)
            peer_s = cpu_seconds(lambda: load_text(path), repeats=1, warm_up=False)
            print(f"  CPU {used_s / peer_s:.1f} × numpy.loadtxt alone; time {wall_s / times_s[0]:.1f} × the first size")
            path.unlink()
        if args.hours:
            long_edf(edf := Path(folder) / "long.edf", args.hours)
            _, used_s = run(edf, patient="ICU-1", date="2020-01-01")
            peer_s = cpu_seconds(lambda: mne_pass(edf), repeats=1, warm_up=False)
            print(f"  CPU {used_s / peer_s:.1f} × MNE reading it once")


if __name__ == "__main__":
    main()
