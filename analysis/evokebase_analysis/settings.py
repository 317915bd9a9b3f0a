"""Settings are frozen dataclasses whose fields describe themselves, so that forms and checks are derived from them."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, TypeVar

from evokebase_analysis.errors import InputError

T = TypeVar("T")


@dataclasses.dataclass(frozen=True)
class Description:
    label: str
    help: str = ""
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()
    ours: bool = False
    """Our choice, where the paper is silent."""


def setting(default: T, label: str, help: str = "", **limits: Any) -> T:
    """A field of type bool, int, float or str, or a non-empty tuple of int or float; `limits` as in `Description`."""
    return dataclasses.field(default=default, metadata={"description": Description(label, help, **limits)})


def described(settings_class: type[Any]) -> dict[str, tuple[Any, Description]]:
    """Each field's default and description, by name."""
    return {f.name: (f.default, f.metadata["description"]) for f in dataclasses.fields(settings_class)}


def from_json(settings_class: type[T], values: Mapping[str, Any]) -> T:
    """Checked settings; what `values` leaves out takes its default."""
    fields = described(settings_class)
    checked: dict[str, Any] = {}
    for name, value in values.items():
        if name not in fields:
            raise InputError(f"There is no setting {name!r}", remedy=f"The settings are {', '.join(fields)}.")
        default, about = fields[name]
        if not isinstance(default, tuple):
            checked[name] = _checked(name, value, type(default), about)
        elif isinstance(value, list | tuple) and value:
            checked[name] = tuple(_checked(name, item, type(default[0]), about) for item in value)
        else:
            raise InputError(f"{about.label} needs a list of one or more numbers", option=name)
    return settings_class(**checked)


def _checked(name: str, value: Any, kind: type, about: Description) -> Any:
    def refusal(need: str) -> InputError:
        return InputError(f"{about.label} must be {need}, not {value!r}", option=name)

    if kind in (bool, str):
        if not isinstance(value, kind):
            raise refusal("true or false" if kind is bool else "text")
        if about.choices and value not in about.choices:
            raise refusal("one of " + ", ".join(about.choices))
        return value
    if isinstance(value, bool) or not isinstance(value, int | float) or abs(value) > 1e18 or math.isnan(value):
        raise refusal("a number")
    if kind is int and value != int(value):
        raise refusal("a whole number")
    if about.low is not None and value < about.low:
        raise refusal(f"at least {about.low:g}")
    if about.high is not None and value > about.high:
        raise refusal(f"at most {about.high:g}")
    return kind(value)
