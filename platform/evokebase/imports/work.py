"""Reading and committing: the slow part of an import, which a worker or a shell does."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from django.db import transaction

from evokebase.accounts import audit
from evokebase.accounts.access import Action, can
from evokebase.accounts.models import Centre, User
from evokebase.imports import answers as answering
from evokebase.imports import memory, staging
from evokebase.imports.comparison import Comparison, compare
from evokebase.imports.export.reading import read_manifest
from evokebase.imports.models import Import, ImportState
from evokebase.imports.plan import Entry, Place, Plan
from evokebase.imports.preview import build_preview, counts_of
from evokebase.imports.reading.contents import exports_in, list_files, read_contents
from evokebase.imports.staging import Progress, no_progress
from evokebase.imports.storing import lock_centre, store
from evokebase_analysis.bundle import Json
from evokebase_analysis.errors import InputError
from evokebase_analysis.io import Found
from evokebase_analysis.io.problems import plural

NEEDS_REASON = "This import changes stored values. Give a reason for the audit trail."
STALE = "The registry changed after the preview was made, so nothing was stored. This is the preview as it is now."


def close(upload: Import, state: ImportState, notice: str = "") -> None:
    """End an import, and with it everything that may name a person. The caller has locked its row."""
    upload.pieces.all().delete()
    upload.blocks.all().delete()
    for name, empty in {**Import.STAGED, "state": state, "notice": notice, "reason": ""}.items():
        setattr(upload, name, empty)
    if state != ImportState.COMMITTED:
        upload.counts = {}
    upload.save()


def _part(progress: Progress, start: float, end: float) -> Progress:
    return lambda share, message: progress(start + share * (end - start), message)


def _plan(upload: Import, files: Callable[[], list[Found]], progress: Progress) -> tuple[Plan, dict[str, Json]]:
    try:
        return read_contents(upload, files(), progress)
    except InputError as error:
        plan = Plan()
        plan.refuse_for(Place(error.file), error)
        return plan, {}


def _write(upload: Import, comparison: Comparison, learned: dict[str, Json], progress: Progress) -> None:
    with audit.acting(upload.actor, ": ".join(filter(None, (str(upload), upload.reason)))):
        store(upload, comparison, progress)
        memory.save(upload.centre_id, learned)
        audit.record(upload.actor, "import", "import", [upload.centre_id], object_id=upload.pk, reason=upload.reason)
    # An import that commits in one step has no preview to say this in.
    twins = f"{plural(comparison.twins, 'recording')} had the same signal as one under another patient or date."
    close(upload, ImportState.COMMITTED, twins if comparison.twins else "")


def _may_write(upload: Import) -> bool:
    """A role may have been taken away while the job waited."""
    if can(upload.actor, Action.REVIEW, upload.centre_id):
        return True
    close(upload, ImportState.FAILED, "Whoever started it may no longer upload to this centre.")
    return False


def read_staged(pk: int, progress: Progress) -> None:
    """Make the preview. It is one transaction, so after a crash the job simply starts again."""
    waiting = Import.objects.light().filter(pk=pk, state=ImportState.READING)
    with transaction.atomic(), staging.scratch_folder() as scratch:
        upload = waiting.first()
        if upload is None:
            return

        def files() -> list[Found]:
            staging.write_out(upload, scratch / "upload", _part(progress, 0, 0.1))
            progress(0.1, "Looking through the files")
            return list_files(scratch / "upload", scratch / "unpacked", "The upload")

        plan, learned = _plan(upload, files, _part(progress, 0.2, 0.95))
        progress(0.95, "Comparing with the registry")
        if not waiting.filter(revision=upload.revision).select_for_update(no_key=True).values_list("pk"):
            transaction.set_rollback(True)  # It was discarded or answered again meanwhile.
            return
        if not _may_write(upload):
            return
        if upload.commit_unseen:
            lock_centre(upload.centre_id)
        comparison = compare(plan.all_entries(), upload.centre_id, upload.actor, lock=upload.commit_unseen)
        preview = build_preview(plan, comparison, upload.actor)
        upload.counts = preview["counts"]
        if upload.commit_unseen and not preview["problems"]:
            if upload.reason or not comparison.overwrites:
                _write(upload, comparison, learned, _part(progress, 0.95, 1))
                return
            upload.notice = NEEDS_REASON
        entries = [vars(entry) for entry in plan.all_entries()]
        upload.plan_json = json.dumps({"entries": entries, "learned": learned, "seen": comparison.fingerprint()})
        upload.preview_json = json.dumps(preview)
        upload.state, upload.commit_unseen = ImportState.PREVIEW, False
        upload.save()


def commit_previewed(pk: int, progress: Progress) -> bool:
    """Store exactly what the preview showed, all or nothing. False if that has gone stale, and must be read anew."""
    with transaction.atomic():
        upload = Import.objects.select_for_update(no_key=True).filter(pk=pk, state=ImportState.COMMITTING).first()
        if upload is None or not _may_write(upload):
            return True
        saved = json.loads(upload.plan_json)
        entries = [Entry(**{**entry, "key": tuple(entry["key"])}) for entry in saved["entries"]]
        lock_centre(upload.centre_id)
        comparison = compare(entries, upload.centre_id, upload.actor, lock=True)
        if comparison.problems or comparison.fingerprint() != saved["seen"]:
            return False
        _write(upload, comparison, saved["learned"], progress)
        return True


@dataclass(frozen=True)
class Result:
    preview: Json
    upload: Import | None
    """None if nothing was stored: after a dry run, or because of the preview's problems."""


def import_path(
    path: Path,
    centre_code: str,
    *,
    user: User | None = None,
    answers: Json | None = None,
    reason: str = "",
    dry_run: bool = False,
    progress: Progress = no_progress,
) -> Result:
    """Preview and commit a file, folder or zip on this machine, in one transaction and without a worker.

    Raises `InputError` for a path that cannot be listed or a centre that is unknown, and `ValidationError` for
    answers that are not valid.
    """
    checked = answering.merged({}, answers or {})
    with transaction.atomic(), staging.scratch_folder() as scratch:
        progress(0, "Looking through the files")
        found = list_files(path, scratch, path.resolve().name)
        centre = _centre(centre_code, found, user)
        if user is not None and not can(user, Action.REVIEW, centre.pk):
            raise InputError(f"{user} may not upload to the centre '{centre.code}'")
        upload = Import.objects.create(centre=centre, owner=user, actor=user, file_count=len(found))
        upload.answers, upload.reason = checked, reason.strip()
        plan, learned = _plan(upload, lambda: found, _part(progress, 0.05, 0.75))
        progress(0.75, "Comparing with the registry")
        if not dry_run:
            lock_centre(centre.pk)
        comparison = compare(plan.all_entries(), centre.pk, user, lock=not dry_run)
        if comparison.overwrites and not (upload.reason or dry_run):
            plan.refuse(Place(path.name), NEEDS_REASON, option="reason")
        preview = build_preview(plan, comparison, user)
        if dry_run or preview["problems"]:
            transaction.set_rollback(True)
            return Result(preview, None)
        upload.counts = counts_of(plan, comparison)
        _write(upload, comparison, learned, _part(progress, 0.8, 1))
    return Result(preview, upload)


def _centre(code: str, found: list[Found], user: User | None) -> Centre:
    if centre := Centre.objects.filter(code=code).first():
        return centre
    for manifest in exports_in(found):
        for archived in read_manifest(manifest.path.parent):
            if archived.code == code:
                with audit.acting(user, "Named by an imported archive"):
                    return Centre.objects.create(code=code, name=archived.name)
    codes = ", ".join(Centre.objects.values_list("code", flat=True))
    remedy = f"The centres are: {codes}." if codes else "There is none yet: add one on the page Centres."
    raise InputError(f"There is no centre '{code}'", remedy=remedy)
