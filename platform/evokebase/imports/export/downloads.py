"""Exports as HTTP responses, for pages and the API alike."""

import tempfile

from django.http import FileResponse, Http404, HttpResponseBase, StreamingHttpResponse
from django.utils.http import content_disposition_header

from evokebase.imports.export.selection import Selection
from evokebase.imports.export.tables import TABLES
from evokebase.imports.export.writing import archive_bytes, one_moment

ARCHIVE = "archive.zip"
FILES = {ARCHIVE: "Archive", **{f"{key}.csv": table.label for key, table in TABLES.items()}}


def download(selection: Selection, file: str) -> HttpResponseBase:
    if file not in FILES:
        raise Http404
    selection.record(FILES[file].lower())
    if file == ARCHIVE:
        disposition = content_disposition_header(True, selection.file_name(".zip")) or ""
        parts = archive_bytes(selection)
        return StreamingHttpResponse(
            parts, content_type="application/zip", headers={"Content-Disposition": disposition}
        )
    # Written whole first: unlike a zip, a table that is cut short looks complete.
    spool = tempfile.SpooledTemporaryFile(20_000_000)  # noqa: SIM115 (the response closes it)
    with one_moment():
        TABLES[file.removesuffix(".csv")].write(spool, selection)
    spool.seek(0)
    name = selection.file_name(f"-{file}")
    return FileResponse(spool, as_attachment=True, filename=name, content_type="text/csv; charset=utf-8")
