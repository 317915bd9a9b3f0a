"""The preview as one form: its questions, and each file's mapping. Only what the user changes becomes an answer."""

import re
from collections import Counter
from typing import Any

from django import forms

from evokebase.dashboards.imports.fields import field_for, is_answerable
from evokebase.imports.answers import NO_ELECTRODE, SWEEP_SITES
from evokebase_analysis.bundle import Json
from evokebase_analysis.io import format_name

# Asked for each file, even where many files leave the same thing open.
_PER_FILE = ("patient", "date", "site", "side", "electrode")
_QUESTIONS_SHOWN = 40
_VISIT = ("patient", "date", "engine", "machine")
_SCALE = ("unit", "rate_hz", "start_ms")
_SETTINGS = {
    "sweeps": (*_VISIT, *_SCALE),
    "continuous": (*_VISIT, "unit"),
    "recording": ("patient", "engine", *_SCALE),
    "table": ("table", "date_order", "decimal", "encoding"),
}
_TEST = ("stimulus", "sedation", "temperature_c", "epoch_s")


class OnsetsField(forms.CharField):
    def clean(self, value: Any) -> list[float]:
        parts = [part for part in re.split(r"[;\s]+|,\s", super().clean(value)) if part]
        if not all(re.fullmatch(r"\d{1,8}(\.\d+)?", part) for part in parts):
            raise forms.ValidationError("Give seconds with spaces between them, such as 120 305.5.")
        return [float(part) for part in parts]


class PreviewForm(forms.Form):
    def __init__(self, data: Any, preview: Json, cards: list[Json]) -> None:
        super().__init__(data)
        self._targets: dict[str, list[tuple[str, ...]]] = {}
        self.faults = [problem for problem in preview["problems"] if not is_answerable(problem["option"])]
        asked = [problem for problem in preview["problems"] if is_answerable(problem["option"])]
        self._asked = {_path(problem["file"], problem["option"], problem["channel"]) for problem in asked}
        groups = _grouped(asked)
        alike = Counter(group[0]["option"] for group in groups[:_QUESTIONS_SHOWN])
        self.questions = [self._question(group, alike) for group in groups[:_QUESTIONS_SHOWN]]
        self.more_questions = max(len(groups) - _QUESTIONS_SHOWN, 0)
        self.cards = [self._card(card) for card in cards]
        if preview["needs_reason"] and not preview["problems"]:
            self.fields["reason"] = forms.CharField(
                label="Reason for changing stored values",
                max_length=500,
                required=False,
                help_text="Kept in the audit trail. Do not name the patient.",
            )

    def _add(self, field: forms.Field, targets: list[tuple[str, ...]], unseen_label: str = "") -> forms.BoundField:
        name = f"f{len(self.fields)}"
        self.fields[name], self._targets[name] = field, targets
        if unseen_label:
            field.widget.attrs["aria-label"] = unseen_label
        return self[name]

    def _question(self, group: list[Json], alike: Counter[str]) -> Json:
        first, option = group[0], group[0]["option"]
        field = field_for(option, choices=first["choices"], blank="Choose…")
        field.widget.attrs["data-option"] = option
        if option == "site" and {SWEEP_SITES[code].kind for code in first["choices"]} == {"sole"}:
            field.label = "Site"
        if option == "patient":
            field.help_text = "A code that the centre lacks registers a new patient. Never a name."
        targets = [_path(problem["file"], option, problem["channel"]) for problem in group]
        repeats = alike.pop(option, 0) if option in _PER_FILE else 0
        return {**first, "field": self._add(field, targets), "others": len(group) - 1, "repeats": repeats}

    def _setting(self, card: Json, option: str, initial: Any, channel: str = "", **more: Any) -> Any:
        """None where a question above already asks for it."""
        path = _path(card["name"], option, channel)
        if path in self._asked:
            return None
        field = field_for(option, initial, **more)
        return self._add(field, [path], f"{field.label}: {channel}" if channel else "")

    def _card(self, card: Json) -> Json:
        values, kind = card["values"], card["kind"]
        options = [*_SETTINGS.get(kind, ()), *(o for o in ("variable", "channel", "marker") if values.get(o))]
        shown = {
            **card,
            "format": format_name(card["format"]),
            "skip": self._setting(card, "skip", bool(values.get("skip"))),
            "settings": list(filter(None, (self._setting(card, option, values.get(option)) for option in options))),
            "open": [],
        }
        if kind == "table":
            shown["columns"] = [
                self._setting(card, f"columns.{name}", header, choices=card["headers"], blank="Not read")
                for name, header in card.get("columns", {}).items()
                if header or card["unread"]
            ]
        elif kind == "sweeps":
            shown["channels"] = [self._sweep_channel(card, channel) for channel in card["channels"]]
            if card["site_kind"] == "sole":
                shown["open"] = [self._setting(card, "group", values.get("group"), blank="Leave as it is")]
        elif kind == "continuous":
            shown["channels"] = [
                {**c, "field": self._setting(card, "electrode", c["electrode"] or NO_ELECTRODE, c["key"])}
                for c in card["channels"]
            ]
            shown["electrodes"] = sum(bool(channel["electrode"]) for channel in card["channels"])
            shown |= self._annotations(card)
            shown["open"] = [shown["extra"], *(self._setting(card, option, values.get(option)) for option in _TEST)]
        return shown

    def _sweep_channel(self, card: Json, channel: Json) -> Json:
        sites = [code for code, site in SWEEP_SITES.items() if card["site_kind"] in ("", site.kind)]
        options = ["side", *(("intensity", "pain_threshold_ma") if card["site_kind"] == "sole" else ())]
        options += ["skip"] if len(card["channels"]) > 1 else []
        fields = {option: self._setting(card, option, channel[option], channel["key"]) for option in options}
        fields["site"] = self._setting(card, "site", channel["site"], channel["key"], choices=sites)
        return {**channel, "fields": fields}

    def _annotations(self, card: Json) -> Json:
        onsets, keep = card["values"].get("onsets") or [], card["values"].get("keep") or []

        def box(ticked: bool, label: str) -> forms.BoundField:
            return self._add(forms.BooleanField(required=False, initial=ticked), [], label)

        rows = [
            {
                **row,
                "test": box(row["onset_s"] in onsets, f"A test at {row['onset_s']:g} s"),
                "keep": box(row["text"] in keep, f"Keep the text at {row['onset_s']:g} s"),
            }
            for row in card["annotations"]
        ]
        others = " ".join(f"{onset_s:.15g}" for onset_s in onsets if all(onset_s != row["onset_s"] for row in rows))
        label = "Other stimulus onsets (s)" if rows else "Stimulus onsets (s)"
        return {"annotations": rows, "extra": self._add(OnsetsField(label=label, required=False, initial=others), [])}

    def answers(self) -> Json:
        changed, data = set(self.changed_data), self.cleaned_data
        given: list[tuple[tuple[str, ...], Any]] = []
        for name, targets in self._targets.items():
            for path in targets if name in changed else ():
                # An empty header is an answer; any other blank takes one back.
                given.append((path, None if data[name] == "" and path[1] != "columns" else data[name]))
        for card in self.cards:
            rows = card.get("annotations", [])
            if "extra" in card and changed & {card["extra"].name, *(row["test"].name for row in rows)}:
                ticked = [row["onset_s"] for row in rows if data[row["test"].name]]
                given.append(((card["name"], "onsets"), ticked + data[card["extra"].name]))
            if changed & {row["keep"].name for row in rows}:
                dropped = {row["text"] for row in rows if row["keep"].name in changed and not data[row["keep"].name]}
                kept = {row["text"] for row in rows if data[row["keep"].name]} - dropped
                given.append(((card["name"], "keep"), sorted(kept)))
        files: Json = {}
        for path, value in given:
            holder = files
            for part in path[:-1]:
                holder = holder.setdefault(part, {})
            holder[path[-1]] = value
        return {"files": files} if files else {}


def _path(file: str, option: str, channel: str) -> tuple[str, ...]:
    return (file, "channels", channel, option) if channel else (file, *option.split(".", 1))


def _grouped(asked: list[Json]) -> list[list[Json]]:
    groups: dict[tuple[Any, ...], dict[str, Json]] = {}
    for problem in asked:
        option = problem["option"]
        same = (problem["file"], problem["channel"]) if option in _PER_FILE else (problem["cause"], *problem["choices"])
        groups.setdefault((option, *same), {}).setdefault(problem["file"], problem)
    order = {"patient": 0, "date": 1}
    return sorted((list(group.values()) for group in groups.values()), key=lambda g: order.get(g[0]["option"], 2))
