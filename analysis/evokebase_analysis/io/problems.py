"""Several problems at once, and the guard that keeps a damaged file from ending in a traceback."""

import csv
import struct
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from evokebase_analysis.errors import InputError

EXPORT_AGAIN = "Export the file again from the machine."
_DAMAGE = (
    ArithmeticError,
    EOFError,
    LookupError,
    MemoryError,
    RuntimeError,
    ValueError,
    csv.Error,
    struct.error,
    zipfile.BadZipFile,
    zlib.error,
)


class InputErrors(InputError):
    """Several problems in one file. It reads as the first; `problems_of` gives them all."""

    def __init__(self, problems: Sequence[InputError]) -> None:
        first = problems[0]
        super().__init__(
            first.cause, file=first.file, row=first.row, remedy=first.remedy, option=first.option, choices=first.choices
        )
        self.problems = tuple(problems)


def problems_of(error: InputError) -> tuple[InputError, ...]:
    return error.problems if isinstance(error, InputErrors) else (error,)


def raise_all(problems: Sequence[InputError]) -> None:
    if problems:
        raise problems[0] if len(problems) == 1 else InputErrors(problems)


def shown(text: str, limit: int = 40) -> str:
    """A piece of a file, fit for a one-line message."""
    text = "".join(c if c.isprintable() else " " for c in text[: limit + 1])
    return f"'{text[:limit]}…'" if len(text) > limit else f"'{text}'"


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file in every error, and turn what damage raises deep in a parser into an `InputError`."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError as error:
        for problem in (error, *problems_of(error)):
            problem.file = problem.file or path.name
        raise
    except FileNotFoundError as error:
        raise InputError("There is no such file", file=path.name, remedy="Check the path.") from error
    except OSError as error:
        raise InputError(f"The file cannot be read ({error.strerror or 'it is damaged'})", file=path.name) from error
    except _DAMAGE as error:
        raise InputError("The file is damaged", file=path.name, remedy=EXPORT_AGAIN) from error
