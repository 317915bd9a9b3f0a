"""The steps of an import as a user takes them. The pages and the API both come through here."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction

from evokebase.accounts.access import Action, require
from evokebase.accounts.models import Centre
from evokebase.imports import answers as answering
from evokebase.imports import staging, tasks, work
from evokebase.imports.models import OPEN, Import, ImportState
from evokebase.imports.staging import NamedFile
from evokebase.jobs.models import Job
from evokebase.jobs.queue import cancel
from evokebase.registry.changes import Conflict
from evokebase_analysis.errors import InputError


@contextmanager
def locked(user: Any, upload: Import, *states: ImportState) -> Iterator[Import]:
    """The stored row, if it is in one of these states. Raises `Conflict` if it has moved on."""
    require(user, Action.REVIEW if upload.owner_id == user.pk else Action.EDIT, upload.centre_id)
    with transaction.atomic():
        current = Import.objects.light().select_for_update(no_key=True).filter(pk=upload.pk, state__in=states).first()
        if current is None:
            state = Import.objects.values_list("state", flat=True).get(pk=upload.pk)
            raise Conflict(f"That is not possible now: the import's state is '{state}'.")
        current.actor = user
        yield current


def begin(user: Any, centre: Centre, answers: Any = None) -> Import:
    require(user, Action.REVIEW, centre.pk)
    return Import.objects.create(centre=centre, owner=user, actor=user, answers=answering.merged({}, answers or {}))


def add_files(user: Any, upload: Import, files: Iterable[NamedFile]) -> None:
    with locked(user, upload, ImportState.RECEIVING) as current:
        staging.add_files(current, files)
        current.save()


def _read(upload: Import, *, commit: bool = False, reason: str = "") -> Import:
    upload.state, upload.notice, upload.revision = ImportState.READING, "", upload.revision + 1
    upload.commit_unseen, upload.reason = commit, reason.strip()
    upload.save()
    tasks.queue(upload)
    return upload


def finish_upload(user: Any, upload: Import, *, commit: bool = False, reason: str = "") -> Import:
    """Have the files read. With `commit`, they are stored too if nothing is open."""
    with locked(user, upload, ImportState.RECEIVING) as current:
        if not current.file_count:
            raise InputError("There are no files", remedy="Choose recordings, tables or a zip of them.")
        return _read(current, commit=commit, reason=reason)


@transaction.atomic
def upload_files(
    user: Any,
    centre: Centre,
    files: Iterable[NamedFile],
    *,
    answers: Any = None,
    commit: bool = False,
    reason: str = "",
) -> Import:
    upload = begin(user, centre, answers)
    add_files(user, upload, files)
    return finish_upload(user, upload, commit=commit, reason=reason)


def answer(user: Any, upload: Import, answers: Any) -> Import:
    """Add to the answers, and have the files read again."""
    with locked(user, upload, ImportState.PREVIEW, ImportState.READING) as current:
        current.answers = answering.merged(current.answers, answers)
        return _read(current)


def commit(user: Any, upload: Import, *, reason: str = "", revision: int | None = None) -> Import:
    """Have the preview stored. `revision` is that of the preview that the user was shown."""
    with locked(user, upload, ImportState.PREVIEW) as current:
        preview = current.preview
        assert preview is not None
        if revision not in (None, current.revision):
            raise Conflict("The preview changed after you opened it. Nothing was stored: look at it again first.")
        if preview["problems"]:
            raise ValidationError("The import has open questions or problems, so nothing can be stored yet.")
        if preview["needs_reason"] and not reason.strip():
            raise ValidationError({"reason": work.NEEDS_REASON})
        current.state, current.reason, current.notice = ImportState.COMMITTING, reason.strip(), ""
        current.save()
        tasks.queue(current)
        return current


def discard(user: Any, upload: Import) -> Import:
    with locked(user, upload, *OPEN) as current:
        work.close(current, ImportState.DISCARDED)
    cancel(tasks.run_import.rows(upload.pk))
    return current


def job_of(upload: Import) -> Job | None:
    return tasks.run_import.rows(upload.pk).first() if upload.is_busy else None
