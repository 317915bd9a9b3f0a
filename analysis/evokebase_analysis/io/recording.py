"""What every reader is given, and what it returns."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from evokebase_analysis.signals import Continuous, Side, Sweep

UnitSource = Literal["file", "user", "assumed"]


@dataclass(frozen=True)
class ReadOptions:
    """Answers to what a file leaves open. `InputError.option` is the name of one of these fields.

    What a file states wins over `unit`, `rate_hz`, `start_ms`, `site` and `side`, unless it is implausible,
    so one set of answers can serve a batch of files.
    """

    unit: str | None = None
    rate_hz: float | None = None
    start_ms: float | None = None
    """The time of the first sample, counted from the stimulus."""
    variable: str | None = None
    """Which array of a MATLAB file."""
    channel: str | None = None
    """A label, a muscle, or a number from 1: only that channel's sweeps are returned."""
    marker: str | None = None
    """The event at which continuous EMG is cut into sweeps."""
    site: str | None = None
    side: Side | None = None
    date_order: str | None = None
    """"dmy", "mdy" or "ymd"."""
    decimal: str | None = None
    """"point" or "comma"."""
    encoding: str | None = None
    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """A column's name in a `TableSpec` to its header in the file; an empty header leaves the column unread."""
    expect: Literal["any", "sweeps", "continuous", "description"] = "any"
    """Refuse a file of the other kind. For a description, doubts about a continuous recording are only warnings."""
    first_channel: bool = False
    """Of muscles that were recorded at once, take the first unless `channel` names another."""


@dataclass(frozen=True)
class ChannelMapping:
    """How one channel of the file was understood."""

    label: str
    site: str = ""
    """A muscle, a sole site or an electrode; empty where the label names none."""
    side: Side = ""
    unit: str = ""
    """The unit of the numbers in the file."""
    unit_source: UnitSource = "file"
    rate_hz: float | None = None
    used: bool = True
    note: str = ""


@dataclass(frozen=True)
class Origin:
    """Whose sweep a table's row is, where the table says."""

    row: int
    patient: str = ""
    date: dt.date | None = None


@dataclass(frozen=True, eq=False)
class Recording:
    format: str
    sweeps: tuple[Sweep, ...] = ()
    continuous: Continuous | None = None
    """Read on demand: the file must stay where it is while this is in use."""
    warnings: tuple[str, ...] = ()
    date: dt.date | None = None
    date_problem: str = ""
    """Why there is no date."""
    machine: str = ""
    mapping: tuple[ChannelMapping, ...] = ()
    identifiers: tuple[str, ...] = field(default=(), repr=False)
    """Names, record numbers and birth dates from the header: for `scrub`, never for storage."""
    origins: tuple[Origin, ...] = ()
    """One for each sweep of a table with a row a sweep; otherwise empty."""
