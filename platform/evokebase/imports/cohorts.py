"""Cohort archives as people make them by hand: the templates, and simulated patients written in the same way."""

import io
import json
import zipfile
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from evokebase_analysis.io import write_edf, write_sweep_table, write_table
from evokebase_analysis.simulate.cohort import SimulatedPatient

COHORT_NOTE = "cohort.json"
COHORT_FORMAT = {"format": "evokebase-cohort", "version": 1}
HEADERS = {
    "patients": ("patient", "sex", "birth_year", "birth_month", "diagnosis", "group"),
    "edss": ("patient", "date", "edss"),
    "visits": ("patient", "date", "file", "engine", "machine"),
    "tests": ("patient", "date", "file", "onset_s", "stimulus", "sedation", "temperature_c"),
    "ratings": ("patient", "date", "file", "onset_s", "rater", "score", "sirpids"),
}
_VISIT_DETAILS = ("site", "side", "unit", "rate_hz", "start_ms", "latency_ms", "intensity", "pain_threshold_ma")
_README = """A cohort for Evokebase

Fill in the tables that you need, put the recordings beside them in any folders, and upload the folder or its zip.
Use pseudonymous codes, never names. Write dates as 2024-03-28. A blank cell changes nothing that is stored.

patients.csv  A row a patient, such as       MS-001,female,1975,3,RRMS,
              sex: female, male or other. group: patient or healthy, for withdrawal reflex studies.
edss.csv      A row a score, such as         MS-001,2024-03-28,3.5
visits.csv    A row a recording, such as     MS-001,2024-03-28,mep/001-march,mep,Keypoint
              file: its path from this folder; for a Keypoint study, its folder. engine: mep, nwr or eeg.
              The other columns are only for what the file does not state. site: a muscle, or site1 to site10.
tests.csv     A row an EEG stimulus, such as ICU-001,2024-03-28,eeg/001.edf,120,clap,propofol,36.5
ratings.csv   A row a rating, such as        ICU-001,2024-03-28,eeg/001.edf,120,R1,reactive,no
              score: reactive, non_reactive or unclear.
"""


def template(name: str) -> bytes:
    """A table's headers. It has no example row, which might be imported by mistake."""
    buffer = io.BytesIO()
    write_table(buffer, HEADERS[name] + (_VISIT_DETAILS if name == "visits" else ()), [])
    return buffer.getvalue()


def template_archive() -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("README.txt", _README)
        for name in HEADERS:
            archive.writestr(f"{name}.csv", template(name))
    return buffer.getvalue()


def write_cohort(target: Path | IO[bytes], patients: Iterable[SimulatedPatient], *, simulated: bool = True) -> None:
    """One centre's patients as a zip of tables, sweep tables and EDF files. EDF rounds each channel to 16 bits."""
    tables: dict[str, list[tuple[object, ...]]] = defaultdict(list)
    with zipfile.ZipFile(target, "w") as archive:
        archive.writestr(COHORT_NOTE, json.dumps({**COHORT_FORMAT, "simulated": simulated}))
        for one in patients:
            tables["patients"].append((one.code, one.sex, one.birth_year, one.birth_month, one.diagnosis, one.group))
            tables["edss"] += [(one.code, score.date, score.value) for score in one.edss]
            for visit in one.visits:
                name = f"{visit.engine}/{len(tables['visits']) + 1:06}.{'edf' if visit.recording else 'csv'}"
                with archive.open(name, "w", force_zip64=True) as file:
                    if visit.recording:
                        write_edf(file, visit.recording, date=visit.date)
                    else:
                        write_sweep_table(file, visit.sweeps)
                where = (one.code, visit.date, name)
                tables["visits"].append((*where, visit.engine, visit.machine))
                for test in visit.tests:
                    tables["tests"].append((*where, test.onset_s, test.stimulus, test.sedation, test.temperature_c))
                    tables["ratings"] += [(*where, test.onset_s, r.rater, r.score, r.sirpids) for r in test.ratings]
        for name, rows in tables.items():
            if rows:
                with archive.open(f"{name}.csv", "w") as file:
                    write_table(file, HEADERS[name], rows)
