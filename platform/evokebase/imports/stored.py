"""What the registry holds of the patients that a plan names, by the plan's own keys."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

from evokebase.imports.kinds import KINDS, Key, json_value, patient_key
from evokebase.registry.models import ElectrodeSite, Patient
from evokebase_analysis.bundle import Json

_BULKY = {"samples", "notes", "events", "gaps", "created_at"}


def values_of(kind: str, rows: Any, *, lock: bool = False) -> list[Json]:
    names = [field.attname for field in KINDS[kind].model._meta.concrete_fields if field.name not in _BULKY]
    rows = rows.select_for_update(no_key=True, of=["self"]) if lock else rows
    return [{name: json_value(value) for name, value in row.items()} for row in rows.order_by("pk").values(*names)]


class Stored:
    def __init__(self, centre_id: int, patients: Collection[Key], kinds: Collection[str], *, lock: bool) -> None:
        """With `lock`, the rows stay as they are until the transaction ends."""
        codes = Patient.objects.filter(centre=centre_id).values_list("pk", "code")
        ids = [pk for pk, code in codes if patient_key(code) in patients]
        sites = values_of("site", ElectrodeSite.objects.filter(centre=centre_id), lock=lock) if "site" in kinds else []
        named = values_of("patient", Patient.objects.filter(pk__in=ids), lock=lock)
        self.rows: dict[str, dict[Key, Json]] = defaultdict(dict)
        self.rows["site"] = {(row["code"],): row for row in sites}
        self.rows["patient"] = {patient_key(row["code"]): row for row in named}
        for kind in KINDS.values():
            if kind.parent and ids and (kind.name != "sweep" or "recording" in kinds):
                parents = {row["id"]: key for key, row in self.rows[kind.parent].items()}
                rows = values_of(kind.name, kind.model.objects.filter(**{f"{kind.patient_path}__in": ids}), lock=lock)
                self.rows[kind.name] = {
                    (*parents[row[kind.link]], row[kind.field]): row for row in rows if row[kind.link] in parents
                }
