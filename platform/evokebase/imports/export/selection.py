"""Whose data goes into an export."""

from dataclasses import dataclass
from typing import Any

from evokebase.accounts import audit
from evokebase.accounts.access import Action
from evokebase.accounts.models import Centre
from evokebase.modelling.models import Cohort
from evokebase.registry.models import Patient


@dataclass(frozen=True)
class Selection:
    """Patients whom `user` may export, less those who have withdrawn."""

    user: Any
    name: str
    """Safe in a file name."""
    centre_ids: list[int]
    patients: Any
    engine: str = ""
    """If set, other engines' recordings are left out."""

    @classmethod
    def of_centre(cls, user: Any, centre_id: int) -> "Selection":
        centre = Centre.objects.get_for(user, centre_id, Action.EXPORT)
        return cls(user, f"centre-{centre.code}", [centre.pk], _exportable(user).filter(centre=centre))

    @classmethod
    def of_cohort(cls, user: Any, cohort_id: int) -> "Selection":
        cohort = Cohort.objects.get_for(user, cohort_id, Action.EXPORT)
        patients = _exportable(user).filter(pk__in=cohort.members.values("patient"))
        return cls(user, f"cohort-{cohort.pk}", cohort.centre_ids, patients, cohort.engine)

    def narrowed(self, rows: Any, patient_path: str) -> Any:
        """Of rows that have an `engine`, those that belong in the export."""
        rows = rows.filter(**{f"{patient_path}__in": self.patients})
        return rows.filter(engine=self.engine) if self.engine else rows

    def file_name(self, ending: str) -> str:
        simulated = "-simulated" if self.patients.filter(simulated=True).exists() else ""
        return f"evokebase-{self.name}{simulated}{ending}"

    def record(self, kind: str) -> None:
        changes = {"of": (None, self.name), "patients": (None, self.patients.count())}
        audit.record(self.user, "export", kind, self.centre_ids, changes=changes)


def _exportable(user: Any) -> Any:
    return Patient.objects.restrict(user, Action.EXPORT).filter(withdrawn_on=None).order_by("centre__code", "code")
