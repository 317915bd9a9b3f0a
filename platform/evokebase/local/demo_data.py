"""Fills the demo: simulated cohorts go through the import path, and each engine is trained and activated.

The supervisor runs this beside the site. It does only what is still missing, so it may be cut short at any point.
"""

import tempfile
import time
from importlib import import_module
from pathlib import Path

import django

from evokebase_analysis.engines import PACKAGES


def _load(engine: str) -> None:
    from evokebase.accounts.models import User
    from evokebase.imports.cohorts import write_cohort
    from evokebase.imports.work import import_path
    from evokebase.local.demo import CENTRES
    from evokebase.registry.models import Recording

    loaded = Recording.objects.filter(engine=engine, visit__patient__simulated=True)
    missing = [code for code in CENTRES if not loaded.filter(visit__patient__centre__code=code).exists()]
    patients = list(import_module(f"evokebase_analysis.simulate.{engine}").demo_cohort()) if missing else []
    for code in missing:
        with tempfile.TemporaryDirectory() as folder:
            archive = Path(folder, f"simulated-{engine}.zip")
            write_cohort(archive, [patient for patient in patients if patient.centre == code])
            result = import_path(archive, code, user=User.objects.get(username=f"coordinator-{code}"))
        if result.upload is None:
            raise SystemExit(f"The {engine} cohort of centre {code} was refused: {result.preview['problems'][:3]}")


def _train_if_analysed(engine: str) -> bool:
    """True once nothing is left to do for this engine."""
    from evokebase.accounts.models import User
    from evokebase.assessments.tasks import assess_patient
    from evokebase.jobs.models import Job
    from evokebase.modelling.models import Run
    from evokebase.modelling.runs import retrain
    from evokebase.registry.models import Patient

    if Run.objects.filter(engine=engine).exists():
        return True
    patients = Patient.objects.filter(visits__recordings__engine=engine).values_list("pk", flat=True).distinct()
    if Job.objects.active().filter(kind=assess_patient.name, key__in=[str(pk) for pk in patients]).exists():
        return False
    retrain(User.objects.get(username="analyst"), engine, activate="The demo's first model")
    return True


def main() -> None:
    django.setup()
    untrained: list[str] = []
    for engine in PACKAGES:
        _load(engine)
        untrained = [key for key in (*untrained, engine) if not _train_if_analysed(key)]
    while untrained := [key for key in untrained if not _train_if_analysed(key)]:
        time.sleep(1)


if __name__ == "__main__":
    main()
