"""The registry's tables. No spec has a column for a name, so names are never read."""

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from evokebase_analysis.cases import EdssScore
from evokebase_analysis.errors import InputError
from evokebase_analysis.io import kinds
from evokebase_analysis.io.problems import plural
from evokebase_analysis.io.recording import ReadOptions
from evokebase_analysis.io.table import Column, Conventions, Kind, TableSpec, read_table
from evokebase_analysis.io.units import voltage_unit


def _column(name: str, kind: Kind, aliases: str = "", *, required: bool = False) -> Column:
    return Column(name, kind, tuple(aliases.split()), required)


def _unit(text: str, _: Conventions) -> str:
    unit = voltage_unit(text)
    if unit is None:
        raise ValueError("is not a unit of voltage")
    return unit


def _reduce_birth(values: dict[str, Any]) -> None:
    year, month = values.pop("birth_date") or (None, None)
    for name, derived in (("birth_year", year), ("birth_month", month)):
        if None not in (derived, values[name]) and derived != values[name]:
            raise InputError(f"The birth date and the {name.replace('_', ' ')} disagree", remedy="Correct one of them.")
        values[name] = values[name] or derived
    if values["birth_month"] and not values["birth_year"]:
        raise InputError("There is a birth month but no birth year", remedy="Add the year.")
    if (values["birth_year"] or 0) > dt.date.today().year:
        raise InputError("The birth year lies in the future", remedy="Correct it.")


def _split_site(values: dict[str, Any]) -> None:
    values["site"], side = values["site"] or (None, "")
    if side and values["side"] not in (None, side):
        raise InputError("The muscle's column and the side's column name different sides", remedy="Correct one.")
    values["side"] = values["side"] or side or None


def _fold_sirpids(values: dict[str, Any]) -> None:
    if values["score"] == "sirpids":
        values.update(score="reactive", sirpids=True)


# Beside a column "Patient ID", one headed "Patient" holds names.
_PATIENT_HEADERS = (
    "patient_code patient_id pseudonym pat_id patient_no patient_nr patient_number pat_nr patient_uid subject_id "
    "subject_code participant_id patienten_id patienten_nr patientennummer patientnummer patient code subject "
    "participant pid usubjid subjid id study_id record_id clinic_id"
)
_DATE_HEADERS = (
    "visit_date date_of_visit date_visit exam_date examination_date assessment_date recording_date test_date "
    "datum untersuchungsdatum fecha dato"
)
_PATIENT = _column("patient", kinds.CODE, _PATIENT_HEADERS, required=True)
_DATE = _column("date", kinds.DATE, _DATE_HEADERS, required=True)
_OPTIONAL_DATE = _column("date", kinds.DATE, _DATE_HEADERS)
_FILE_HEADERS = "file_name path file_path recording recording_file folder datei bestand fichier"
_FILE = _column("file", Kind(lambda text, _: text.replace("\\", "/"), ""), _FILE_HEADERS)
_ONSET_HEADERS = "onset onset_sec onset_seconds stimulus_onset stimulus_onset_s"
_MACHINE = _column("machine", kinds.TEXT, "device equipment system")
_SETTINGS = (
    _column("site", kinds.SITE, "muscle electrode_site stimulation_site stim_site anatomy limb muskel spier"),
    _column("side", kinds.SIDE, "laterality body_side seite zijde côté"),
    _column("unit", Kind(_unit, "Write µV, mV or V."), "units"),
    _column("rate_hz", kinds.number(1, 1e7, "Hz"), "rate sampling_rate sampling_rate_hz sample_rate sample_rate_hz fs "
            "fs_hz srate sampling_frequency sampling_frequency_hz"),
    _column("start_ms", kinds.number(-1e5, 1e5, "ms"), "start_time_ms t0_ms first_sample_ms"),
    _column("channel", kinds.TEXT, "label channel_label"),
    _column("latency_ms", kinds.number(0, 1000, "ms"), "latency machine_latency_ms machine_latency"),
    _column("intensity", kinds.number(0, 1000), "intensity_ma intensity_percent stimulus_intensity "
            "stimulus_intensity_ma current_ma"),
    _column("pain_threshold_ma", kinds.number(0, 1000, "mA"), "pain_threshold"),
)  # fmt: skip

PATIENTS = TableSpec(
    "patients",
    (
        _PATIENT,
        _column("sex", kinds.SEX, "gender geschlecht geslacht sexe sexo sesso køn"),
        _column("birth_year", kinds.number(1880, 2100, whole=True), "year_of_birth yob geburtsjahr geboortejaar"),
        _column("birth_month", kinds.MONTH, "month_of_birth geburtsmonat geboortemaand"),
        _column("birth_date", kinds.BIRTH, "date_of_birth dob born birth birthday geburtsdatum geboortedatum "
                "date_de_naissance"),
        _column("diagnosis", kinds.TEXT, "dx diagnose diagnostic disease ms_type disease_course"),
        _column(
            "group",
            kinds.choice({
                "patient": "patients case cases pain chronic_pain",
                "healthy": "control controls healthy_control healthy_controls hc volunteer healthy_volunteer",
            }),
            "study_group gruppe groep groupe",
        ),
    ),
    unique=("patient",),
    finish=_reduce_birth,
)  # fmt: skip

EDSS = TableSpec(
    "edss",
    (
        _PATIENT,
        _column("date", kinds.DATE, f"edss_date date_edss date_of_edss edss_datum date {_DATE_HEADERS}", required=True),
        Column("edss", kinds.EDSS_STEP, ("edss_score", "edss_total", "total_edss", "edss_value", "edss_step", "score"),
               required=True, skip_if_blank=True),
    ),
    unique=("patient", "date"),
)  # fmt: skip

VISITS = TableSpec(
    "visits",
    (
        _PATIENT,
        _OPTIONAL_DATE,
        Column(_FILE.name, _FILE.kind, _FILE.aliases, required=True),
        _column("engine", kinds.choice({"mep": "tms", "nwr": "reflex", "eeg": ""}), "modality kind type test"),
        _MACHINE,
        *_SETTINGS,
        _column("variable", kinds.TEXT),
        _column("marker", kinds.TEXT),
    ),
    finish=_split_site,
)

STIMULUS_TESTS = TableSpec(
    "tests",
    (
        _PATIENT,
        _DATE,
        _FILE,
        _column("onset_s", kinds.SECONDS, _ONSET_HEADERS, required=True),
        _column("stimulus", kinds.TEXT, "stimulus_type stimulation stim"),
        _column("epoch_s", kinds.number(1, 3600, "s"), "epoch"),
        _column("sedation", kinds.TEXT, "sedatives sedative"),
        _column("temperature_c", kinds.number(20, 45, "°C"), "temperature temp temp_c body_temperature"),
    ),
    unique=("patient", "date", "file", "onset_s"),
)

RATINGS = TableSpec(
    "ratings",
    (
        _PATIENT,
        _DATE,
        _FILE,
        _column("onset_s", kinds.SECONDS, _ONSET_HEADERS),
        _column("rater", kinds.CODE, "rater_id rater_code reviewer reader expert scorer", required=True),
        Column(
            "score",
            kinds.choice({
                "reactive": "r yes present",
                "non_reactive": "nr no not_reactive unreactive areactive absent",
                "unclear": "u uncertain doubtful indeterminate unsure",
                "sirpids": "sirpid",
            }),
            ("rating", "reactivity", "verdict"),
            required=True,
            skip_if_blank=True,
        ),
        _column("sirpids", kinds.YES_NO, "sirpid"),
    ),
    unique=("patient", "date", "file", "onset_s", "rater"),
    finish=_fold_sirpids,
)  # fmt: skip

SWEEP_DESCRIPTION = TableSpec(
    "sweeps",
    (
        _column("patient", kinds.CODE, _PATIENT_HEADERS),
        _OPTIONAL_DATE,
        _MACHINE,
        *_SETTINGS,
        _column("marker_ms", kinds.number(0, 1000, "ms")),
        _column("chosen", kinds.YES_NO),
        _column("sweep", kinds.TEXT, "sweep_id sweep_no sweep_number trial stimulus repetition repeat rep frame"),
    ),
    finish=_split_site,
)

REGISTRY_TABLES = (RATINGS, STIMULUS_TESTS, VISITS, EDSS, PATIENTS)


@dataclass(frozen=True)
class EdssTable:
    scores: dict[str, tuple[EdssScore, ...]]
    """By patient code, in order of date."""
    skipped: int
    """Rows without a score."""
    warnings: tuple[str, ...]


def read_edss(path: Path | str, options: ReadOptions | None = None) -> EdssTable:
    table = read_table(path, EDSS, options).checked()
    if not table.rows:
        raise InputError("The table holds no EDSS scores", file=Path(path).name)
    scores = defaultdict(list)
    for row in sorted(table.rows, key=lambda row: (row.values["patient"], row.values["date"])):
        scores[row.values["patient"]].append(EdssScore(row.values["date"], row.values["edss"]))
    skipped = [f"Skipped {plural(len(table.skipped), 'row')} without an EDSS."] if table.skipped else []
    by_patient = {patient: tuple(course) for patient, course in scores.items()}
    return EdssTable(by_patient, len(table.skipped), (*table.warnings, *skipped))
