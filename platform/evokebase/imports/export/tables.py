"""Tidy tables: a value a row, each saying whether its patient is simulated."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any

from evokebase.assessments.models import Assessment
from evokebase.assessments.tasks import analysis_state, is_up_to_date
from evokebase.imports.export.selection import Selection
from evokebase.modelling.models import Estimate
from evokebase.registry.models import EdssScore, Patient
from evokebase_analysis.engines import get_engine
from evokebase_analysis.io import write_table

Rows = Iterator[Sequence[object]]
_WHO = ("centre", "patient", "simulated")
_CASE = (*_WHO, "date", "engine", "onset_s", "up_to_date")


@dataclass(frozen=True)
class Table:
    label: str
    header: tuple[str, ...]
    rows: Callable[[Selection], Rows]

    def write(self, target: IO[bytes], selection: Selection) -> None:
        write_table(target, self.header, self.rows(selection))


def _who(patient: Patient) -> tuple[object, ...]:
    return patient.centre.code, patient.code, patient.simulated


def _case(row: Assessment, analysis: str | None) -> tuple[object, ...]:
    onset_s = row.test.onset_s if row.test else None
    return *_who(row.patient), row.visit.date, row.engine, onset_s, is_up_to_date(analysis)


def _patients(selection: Selection) -> Rows:
    for p in selection.patients.select_related("centre").iterator():
        yield *_who(p), p.sex, p.birth_year, p.birth_month, p.diagnosis, p.group


def _edss(selection: Selection) -> Rows:
    scores = EdssScore.objects.filter(patient__in=selection.patients).select_related("patient__centre")
    for score in scores.order_by("patient__centre__code", "patient__code", "date").iterator():
        yield *_who(score.patient), score.date, score.value


def _assessments(selection: Selection) -> Any:
    return selection.narrowed(Assessment.objects.all(), "patient")


def _measures(selection: Selection) -> Rows:
    rows = _assessments(selection).select_related("patient__centre", "visit", "test").defer("arrays", "inputs")
    order = ("patient__centre__code", "patient__code", "visit__date", "engine", "test__onset_s")
    for row in rows.annotate(analysis=analysis_state("patient")).order_by(*order).iterator(200):
        case, about = _case(row, row.analysis), (" ".join(row.flags), row.error, row.engine_version)
        if row.error:
            yield *case, "", "", "", None, "", *about
        else:
            for m in get_engine(row.engine).tidy(row.measures):
                yield *case, m.name, m.site, m.side, m.value, m.unit, *about


def _estimates(selection: Selection) -> Rows:
    rows = Estimate.objects.restrict(selection.user).current().filter(assessment__in=_assessments(selection))
    rows = rows.select_related("model", *(f"assessment__{name}" for name in ("patient__centre", "visit", "test")))
    rows = rows.defer("details", *(f"assessment__{name}" for name in ("arrays", "inputs", "measures")))
    order = (f"assessment__{name}" for name in ("patient__centre__code", "patient__code", "visit__date", "id"))
    row: Any
    for row in rows.annotate(analysis=analysis_state("assessment__patient")).order_by(*order).iterator(500):
        model = row.model
        cautions = filter(None, [model.grave_finding, *row.unlike, *row.warnings])
        if not model.outdated:
            yield (
                *_case(row.assessment, row.analysis),
                *(model.about.estimate, row.probability, row.verdict, row.refusal, " ".join(map(str, cautions))),
                *(row.basis, str(model), model.simulated),
            )


TABLES = {
    "patients": Table("Patients", (*_WHO, "sex", "birth_year", "birth_month", "diagnosis", "group"), _patients),
    "edss": Table("EDSS scores", (*_WHO, "date", "edss"), _edss),
    "measures": Table(
        "Measures", (*_CASE, "measure", "site", "side", "value", "unit", "flags", "error", "engine_version"), _measures
    ),
    "estimates": Table(
        "Estimates",
        (*_CASE, "estimate", "probability", "verdict", "refusal", "warnings", "basis", "model", "model_simulated"),
        _estimates,
    ),
}
