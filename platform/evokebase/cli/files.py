"""What `inspect` and `analyze` share: the flags that answer a file's questions, and one result or refusal a file."""

import argparse
import json
import math
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from evokebase_analysis.errors import InputError

if TYPE_CHECKING:
    from evokebase_analysis.io import ReadOptions

Result = dict[str, Any]
Warn = Callable[[str], None]
_PROBLEMS_SHOWN = 5
_CHOICES_SHOWN = 12


def add_file_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="a file, or a Keypoint folder or its zip")
    parser.add_argument("--json", action="store_true", help="print one JSON object a file, one a line")
    add_answer_arguments(parser).add_argument("--sheet", metavar="NAME", help="which sheet of a workbook")


def add_answer_arguments(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("what a file does not state")
    group.add_argument("--unit", help="the samples' unit: uV, mV or V")
    group.add_argument("--rate", dest="rate_hz", type=_finite, metavar="HZ", help="the sampling rate")
    group.add_argument("--start-ms", type=_finite, metavar="MS", help="the first sample's time, from the stimulus")
    group.add_argument("--variable", metavar="NAME", help="which array of a MATLAB file")
    group.add_argument("--channel", metavar="LABEL", help="which channel: its label, muscle or number from 1")
    group.add_argument("--marker", metavar="TEXT", help="the event at which continuous EMG is cut into sweeps")
    group.add_argument("--site", type=_site, help="the muscle (APB, AH, TA, …) or sole site (site1 to site10)")
    group.add_argument("--side", type=str.lower, choices=("left", "right"))
    group.add_argument("--date-order", type=str.lower, choices=("dmy", "mdy", "ymd"), help="how to read 01/02/2024")
    group.add_argument("--decimal", choices=("point", "comma"), help="the decimal mark, where 1,234 is ambiguous")
    group.add_argument("--encoding", metavar="NAME", help="the code page of text that is not Unicode, such as cp1250")
    group.add_argument(
        "--column", type=_column, action="append", default=[], metavar="NAME=HEADER", help="a table's column, by header"
    )
    return group


def read_options(args: argparse.Namespace, **fixed: Any) -> "ReadOptions":
    from evokebase_analysis.io import ReadOptions

    names = "unit rate_hz start_ms variable channel marker site side date_order decimal encoding sheet"
    return ReadOptions(**{name: getattr(args, name) for name in names.split()}, columns=dict(args.column), **fixed)


def report_each(args: argparse.Namespace, work: Callable[[Path, Warn], Result], table: Callable[[Result], str]) -> int:
    """A refused file does not stop the others. The exit status is 1 if any was refused."""
    status = shown = 0
    for path in args.files:
        warnings: list[str] = []
        try:
            result = work(path, warnings.append)
        except InputError as error:
            print(printable(refusal(path, error)), file=sys.stderr)
            status = 1
            continue
        for warning in dict.fromkeys(warnings):
            print(printable(f"{path}: warning: {warning}"), file=sys.stderr)
        if args.json:
            print(json.dumps(_strict({"file": str(path), **result}), allow_nan=False), flush=True)
        else:
            lines = [""] * bool(shown) + [str(path), *table(result).splitlines()]
            text = "\n".join(map(printable, lines))
            encoding = sys.stdout.encoding or "utf-8"
            print(text.encode(encoding, "replace").decode(encoding), flush=True)
        shown += 1
    return status


def refusal(path: Path, error: InputError) -> str:
    """One line with the file, each cause and its remedy, and the flag that settles it."""
    from evokebase_analysis.io import problems_of

    problems = problems_of(error)
    parts = []
    for problem in problems[:_PROBLEMS_SHOWN]:
        inner = problem.file if problem.file not in (path.name, str(path)) else ""
        text = str(InputError(problem.cause, file=inner, row=problem.row, remedy=problem.remedy)).rstrip(".")
        flag = flag_for(problem.option, problem.choices)
        parts.append(f"{text} ({flag})." if flag and flag.split()[0] not in text else f"{text}.")
    if len(problems) > _PROBLEMS_SHOWN:
        parts.append(f"And {len(problems) - _PROBLEMS_SHOWN} more.")
    return f"{path}: {' '.join(parts)}"


def printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def flag_for(option: str, choices: Sequence[str]) -> str:
    if not option:
        return ""
    listed = " | ".join([*choices[:_CHOICES_SHOWN], *["…"] * (len(choices) > _CHOICES_SHOWN)]).replace("µV", "uV")
    if option.startswith("columns."):
        return f"--column {option.removeprefix('columns.')}={listed or 'HEADER'}"
    name = {"rate_hz": "rate", "onset_s": "onset", "epoch_s": "epoch"}.get(option, option).replace("_", "-")
    return f"--{name} {listed}".strip()


def _strict(value: Any) -> Any:
    """JSON has no NaN, and knows nothing of NumPy."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _finite(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number")


def _site(text: str) -> str:
    from evokebase_analysis.sites import MUSCLES, SOLE

    codes = {site.code.lower(): site.code for site in MUSCLES + SOLE}
    if text.lower() not in codes:
        raise argparse.ArgumentTypeError(f"choose from {', '.join(codes.values())}")
    return codes[text.lower()]


def _column(text: str) -> tuple[str, str]:
    name, equals, header = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError("write it as NAME=HEADER, such as patient=Code")
    return name.strip().lower(), header
