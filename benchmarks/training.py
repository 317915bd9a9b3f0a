"""A run at the MEP paper's size through a real `evokebase serve`: its time on all cores, and the workers' memory.

python benchmarks/training.py [--splits 100]
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

from imports import cohort, installation, peaks_mb

from evokebase.imports.cohorts import write_cohort


def post(client, path, **fields):
    return client.call("POST", path, json.dumps(fields), {"Content-Type": "application/json"})


def wait(what, busy):
    start = time.monotonic()
    while busy():
        time.sleep(2)
    print(f"{what}: {time.monotonic() - start:.0f} s", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--splits", type=int, default=100, help="at each of the paper's four training sizes")
    splits = parser.parse_args().splits
    with tempfile.TemporaryDirectory() as folder, installation() as client:
        write_cohort(path := Path(folder) / "cohort.zip", cohort(1))
        upload = client.settled(client.post_file(path, {"commit": "true"})["id"])
        assert upload["state"] == "committed", upload["notice"]
        queries = [f"jobs/?kind=assess&state={state}" for state in ("queued", "running")]
        wait("Analysing 2,502 visits", lambda: any(client.call("GET", query)["results"] for query in queries))
        frozen = post(client, "cohorts/", engine="mep")["id"]
        run = f"runs/{post(client, 'runs/', cohort=frozen, preset='paper', settings={'splits': splits})['id']}/"
        wait(f"A run of 4 × {splits} splits", lambda: client.call("GET", run)["state"] in ("waiting", "running"))
        assert (state := client.call("GET", run)["state"]) == "done", state
        peaks = peaks_mb(client.site, ("web", "worker-quick", "worker-training", "postgres"))
        print(f"Peak MB: {', '.join(f'{name} {mb:.0f}' for name, mb in peaks.items())}")


if __name__ == "__main__":
    main()
