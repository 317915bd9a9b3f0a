"""How an engine adds to the shared pages.

An engine may have a package `evokebase.dashboards.<key>`. Every part of it is optional; without `panels`, its
measures are shown as a table.

| Module   | Name                                       | Gives                                       |
|----------|--------------------------------------------|---------------------------------------------|
| `urls`   | `urlpatterns`                              | pages under `/<key>/`, in namespace `<key>` |
| `panels` | `patient_panel(request, patient, rows)`    | a `Panel`; `rows` are its assessments       |
| `panels` | `visit_panel(request, visit, rows)`        | a `Panel`                                   |
| `panels` | `print_panel(request, row)`                | a `Panel` for the printed report            |
| `panels` | `links(user)`                              | `Link`s for the main menu                   |
| `panels` | `centre_links(user, centre)`               | `Link`s for a centre's page                 |
| `panels` | `attention(user)`                          | `Link`s with counts, for the home page      |
| `quality`| `checks(patients)`                         | `Check`s for the data quality page          |
| `report` | `run_panel(request, report)`               | a `Panel` for `Learner.protocol_report`     |
| `report` | `estimate_panel(request, details)`         | a `Panel` for `Explanation.details`         |
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from evokebase_analysis.engines import PACKAGES


@dataclass(frozen=True)
class Panel:
    """A part of a page, for the `panel` tag."""

    template: str
    context: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Link:
    label: str
    url: str
    count: int | None = None


@cache
def _module(engine: str, name: str) -> ModuleType | None:
    package = f"evokebase.dashboards.{engine}"
    return import_module(f"{package}.{name}") if find_spec(package) and find_spec(f"{package}.{name}") else None


def engine_modules(name: str) -> Iterator[tuple[str, ModuleType]]:
    return ((key, module) for key in PACKAGES if (module := _module(key, name)))


def hook(engine: str, module: str, function: str) -> Callable[..., Any] | None:
    return getattr(_module(engine, module), function, None)


def gather(function: str, *arguments: Any) -> list[Link]:
    """The links that all engines' `panels` modules give."""
    found = (hook(key, "panels", function) for key in PACKAGES)
    return [link for give in found if give for link in give(*arguments)]
