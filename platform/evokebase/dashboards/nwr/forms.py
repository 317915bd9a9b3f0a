import hashlib
import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from django import forms

from evokebase.dashboards.common import ReasonForm
from evokebase.dashboards.nwr.sole_figures import SITE_NAMES
from evokebase.registry.changes import Conflict
from evokebase.registry.models import Sweep
from evokebase_analysis.nwr import sole

STRONGEST_MA = 200
CLOSEST_PERCENT = 2
_STIMULUS_FIELDS = {"pain_threshold_ma": "Pain threshold", "intensity": "Stimulus intensity"}


def _fingerprint(state: object) -> str:
    return hashlib.sha256(repr(state).encode()).hexdigest()


class SiteTableForm(ReasonForm):
    """Two numbers for each site. `seen` stands for the stored values that the user was shown."""

    seen = forms.CharField(widget=forms.HiddenInput)

    def __init__(self, state: object, data: Any) -> None:
        super().__init__(data, initial={"seen": _fingerprint(state)})
        self._names: dict[int, list[str]] = {}

    def add_number(self, site: int, name: str, label: str, initial: float | None, **options: Any) -> None:
        field = self.fields[f"{name}-{site}"] = forms.FloatField(label=f"{label} at site {site}", **options)
        field.widget.attrs["aria-label"] = field.label
        field.initial = initial
        self._names.setdefault(site, []).append(f"{name}-{site}")

    def rows(self) -> list[tuple[int, str, list[forms.BoundField]]]:
        return [(site, SITE_NAMES[site], [self[name] for name in names]) for site, names in sorted(self._names.items())]

    def require_unchanged(self, state: object) -> None:
        if self.cleaned_data["seen"] != _fingerprint(state):
            raise Conflict("Someone changed these values after you opened them. Nothing was saved: reload the page.")


class StimuliForm(SiteTableForm):
    def __init__(self, sweeps: Sequence[Sweep], data: Any) -> None:
        self.state = [(sweep.pk, sweep.revision) for sweep in sweeps]
        super().__init__(self.state, data)
        self.sweeps = sweeps
        for site in {_number(sweep) for sweep in sweeps}:
            for name, label in _STIMULUS_FIELDS.items():
                value, *others = {getattr(sweep, name) for sweep in sweeps if _number(sweep) == site}
                limits = {"min_value": 0, "max_value": STRONGEST_MA, "required": False}
                self.add_number(site, name, f"{label} (mA)", None if others else value, **limits)
                if others:
                    self.fields[f"{name}-{site}"].widget.attrs["placeholder"] = "Varies"
        if all(getattr(sweep, name) is None for sweep in sweeps for name in _STIMULUS_FIELDS):
            self.initial["reason"] = "First entry"

    def changes(self, sweep: Sweep) -> dict[str, float | None]:
        """Only what was edited, so values that differ within a site survive an empty field."""
        keys = {name: f"{name}-{_number(sweep)}" for name in _STIMULUS_FIELDS}
        return {name: self.cleaned_data[key] for name, key in keys.items() if key in self.changed_data}


def _number(sweep: Sweep) -> int:
    return sole.SITE_NUMBERS[sweep.site.code]


class LayoutForm(SiteTableForm):
    """In percent of the foot's length, which people can measure; stored in foot lengths."""

    def __init__(self, layout: dict[int, sole.Position], data: Any) -> None:
        super().__init__(layout, data)
        for site, (x, y) in layout.items():
            self.add_number(site, "x", "Distance from the midline", round(100 * x, 6), min_value=-25, max_value=25)
            self.add_number(site, "y", "Distance from the heel", round(100 * y, 6), min_value=0, max_value=100)

    def layout(self) -> dict[int, sole.Position]:
        """The sites whose two numbers are valid."""
        entered = {site: [self.cleaned_data.get(f"{axis}-{site}") for axis in "xy"] for site in SITE_NAMES}
        return {
            s: (round(x / 100, 8), round(y / 100, 8))
            for s, (x, y) in entered.items()
            if x is not None and y is not None
        }

    def clean(self) -> None:
        layout = self.layout()
        if outside := [site for site, place in layout.items() if not sole.on_sole(np.array([place]))[0]]:
            self.add_error(None, f"Move {sole.site_names(outside)} onto the sole.")
        for pair in combinations(layout, 2):
            if 100 * math.dist(layout[pair[0]], layout[pair[1]]) < CLOSEST_PERCENT - 1e-6:
                self.add_error(None, f"Move {sole.site_names(pair)} at least {CLOSEST_PERCENT}% of the foot apart.")
