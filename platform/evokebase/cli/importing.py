"""`evokebase import`."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from evokebase.cli.files import add_answer_arguments, flag_for, printable
from evokebase.cli.options import Subparsers, add_command, add_data_dir
from evokebase.local import LocalError
from evokebase_analysis.errors import InputError

_ANSWERS = (
    "patient date engine machine group intensity pain_threshold_ma onsets stimulus sedation temperature_c epoch_s "
    "table unit rate_hz start_ms variable channel marker site side date_order decimal encoding"
)
_LINES_SHOWN = 50


def register(subparsers: Subparsers) -> None:
    parser = add_command(subparsers, "import", "import recordings, tables, a cohort or an export into a centre")
    parser.add_argument("path", type=Path, metavar="PATH", help="a file, a folder or a zip")
    parser.add_argument("--centre", required=True, metavar="CODE")
    parser.add_argument("--dry-run", action="store_true", help="show what would happen, and store nothing")
    parser.add_argument("--reason", default="", metavar="TEXT", help="why stored values change, for the audit trail")
    parser.add_argument("--json", action="store_true", help="print the whole preview as JSON")
    add_data_dir(parser)
    group = add_answer_arguments(parser)
    group.add_argument("--patient", metavar="CODE", help="whose the files are; a new code is registered")
    group.add_argument("--date", metavar="YYYY-MM-DD", help="the date of the visit")
    group.add_argument("--engine", type=str.lower, metavar="KEY", help="mep, nwr or eeg")
    group.add_argument("--machine", metavar="NAME")
    group.add_argument("--group", type=str.lower, choices=("patient", "healthy"), help="the study group")
    group.add_argument("--intensity", type=float, metavar="X", help="of the stimulus, in mA or percent")
    group.add_argument("--pain-threshold", dest="pain_threshold_ma", type=float, metavar="MA")
    group.add_argument("--onset", dest="onsets", type=float, action="append", metavar="S", help="an EEG's stimulus")
    group.add_argument("--stimulus", metavar="KIND", help="such as clap, name or nail_bed")
    group.add_argument("--sedation", metavar="TEXT")
    group.add_argument("--temperature", dest="temperature_c", type=float, metavar="C")
    group.add_argument("--epoch", dest="epoch_s", type=float, metavar="S", help="compared on each side of an onset")
    group.add_argument("--table", metavar="KIND", help="patients, edss, visits, tests or ratings")
    group.add_argument("--skip", action="append", default=[], metavar="NAME", help="leave out a file, named as shown")
    group.add_argument("--answers", type=Path, metavar="FILE", help="JSON with answers for single files and channels")
    parser.set_defaults(func=run)


def _answers(args: argparse.Namespace) -> dict[str, Any]:
    from evokebase.imports.answers import merged

    try:
        filed = json.loads(args.answers.read_text(encoding="utf-8-sig")) if args.answers else {}
    except (OSError, ValueError) as error:
        raise LocalError(f"{args.answers} cannot be read as JSON: {error}") from error
    flags = {name: value for name in _ANSWERS.split() if (value := getattr(args, name)) is not None}
    flags |= {"columns": dict(args.column), "files": {name: {"skip": True} for name in args.skip}}
    return merged(merged({}, filed), flags)


def run(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    from evokebase.local.instance import connected

    if not args.path.exists():
        raise LocalError(f"There is no file or folder {args.path}.")
    with connected(args.data_dir):
        from django.core.exceptions import ValidationError

        from evokebase.imports.work import import_path

        layout = "{percentage:3.0f}% |{bar:30}| {elapsed} {desc}"
        with tqdm(total=1.0, bar_format=layout, leave=False, disable=None, miniters=0) as bar:

            def progress(share: float, message: str) -> None:
                bar.set_description_str(message, refresh=False)
                bar.update(min(share, 1) - bar.n)

            try:
                options = {"answers": _answers(args), "reason": args.reason, "dry_run": args.dry_run}
                result = import_path(args.path, args.centre, progress=progress, **options)
            except InputError as error:
                raise LocalError(printable(str(error))) from error
            except ValidationError as error:
                raise LocalError(printable(" ".join(error.messages))) from error
        preview, pk = result.preview, result.upload and result.upload.pk
        if args.json:
            print(json.dumps({"import": pk, **preview}))
        else:
            _print_plan(preview, pk)
    _print_findings(preview)
    return 1 if preview["problems"] else 0


def _print_plan(preview: dict[str, Any], pk: object) -> None:
    from evokebase.imports.preview import OUTCOMES, in_words

    if preview["problems"]:
        return
    for outcome in OUTCOMES:
        title = outcome.capitalize() if pk else f"Would be {outcome}"
        print(f"{title}: {in_words(preview['counts'][outcome]) or 'nothing'}")
        lines = preview[outcome]
        for line in lines[:_LINES_SHOWN]:
            said = line.get("details") or line.get("why", "")
            if outcome == "changed":
                said = f"{line['field']} {'(blank)' if line['old'] in (None, '') else line['old']} -> {line['new']}"
            what = f"{line['file']}: {line['what']}" if outcome == "skipped" else line["what"]
            print(printable(f"  {what}" + (f" ({said})" if said else "")))
        if len(lines) > _LINES_SHOWN:
            print(f"  and {len(lines) - _LINES_SHOWN:,} more; --json lists all")
    if pk:
        print(f"This is import {pk}. A running Evokebase analyses it now, and otherwise at its next start.")
    else:
        print("Nothing was stored." + " The changes will need --reason." * preview["needs_reason"])


def _print_findings(preview: dict[str, Any]) -> None:
    lines = []
    for warning in preview["warnings"]:
        others = f" and {warning['file_count'] - 1:,} more" if warning["file_count"] > 1 else ""
        lines.append(f"{warning['files'][0]}{others}: warning: {warning['text']}")
    for problem in preview["problems"]:
        error = InputError(problem["cause"], file=problem["file"], row=problem["row"], remedy=problem["remedy"])
        flag = "--answers" if problem["option"] == "electrode" else flag_for(problem["option"], problem["choices"])
        lines.append(f"{error} ({flag})" if flag else str(error))
    if count := len(preview["problems"]):
        lines.append(f"Nothing was stored: {count:,} problem{'s' * (count > 1)}.")
    for line in lines:
        print(printable(line), file=sys.stderr)
