from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from django import forms
from django.core.exceptions import ValidationError

from evokebase.accounts.access import Action
from evokebase.accounts.models import Centre
from evokebase.assessments.models import Assessment
from evokebase.dashboards.common import DateInput
from evokebase.modelling.runs import LARGEST_SEED, preset_settings
from evokebase.modelling.selection import OLDEST_YEARS, Criteria
from evokebase.registry.models import Sex
from evokebase_analysis.bundle import Json
from evokebase_analysis.engines import get_engine
from evokebase_analysis.errors import InputError
from evokebase_analysis.settings import Description, described, from_json
from evokebase_analysis.validation.study import Options


def _ticks(label: str, choices: Any = ()) -> forms.MultipleChoiceField:
    return forms.MultipleChoiceField(label=label, choices=choices, required=False, widget=forms.CheckboxSelectMultiple)


class CohortForm(forms.Form):
    centres = _ticks("Centres")
    date_from = forms.DateField(label="Recorded from", required=False, widget=DateInput)
    date_to = forms.DateField(label="Recorded up to", required=False, widget=DateInput)
    diagnoses = _ticks("Diagnosis")
    sexes = _ticks("Sex", Sex.choices)
    age_from = forms.IntegerField(label="Age from (years)", min_value=0, max_value=OLDEST_YEARS, required=False)
    age_to = forms.IntegerField(label="Age up to (years)", min_value=0, max_value=OLDEST_YEARS, required=False)
    exclude_simulated = forms.BooleanField(label="Leave out simulated patients", required=False)
    name = forms.CharField(max_length=120, required=False, help_text="Left empty, it is named by the date.")

    def __init__(self, data: Any, user: Any, engine: str) -> None:
        super().__init__(data)
        held = Assessment.objects.restrict(user, Action.MODEL).filter(engine=engine)
        kinds = set(held.values_list("patient__diagnosis", "patient__simulated").distinct())
        diagnoses = sorted({diagnosis for diagnosis, _ in kinds if diagnosis})
        centres = Centre.objects.restrict(user, Action.MODEL).values_list("code", "name")
        self.fields["centres"] = _ticks("Centres", list(centres))
        self.fields["diagnoses"] = _ticks("Diagnosis", list(zip(diagnoses, diagnoses, strict=True)))
        if not diagnoses:
            del self.fields["diagnoses"]
        if len({simulated for _, simulated in kinds}) < 2:
            del self.fields["exclude_simulated"]

    def criteria(self) -> Criteria:
        given = self.cleaned_data
        return Criteria(**{field.name: given[field.name] for field in fields(Criteria) if field.name in given})


class NumberList(forms.CharField):
    def prepare_value(self, value: Any) -> Any:
        return ", ".join(f"{item:g}" for item in value) if isinstance(value, list | tuple) else value

    def clean(self, value: Any) -> list[float]:
        try:
            return [float(part) for part in super().clean(value).replace(",", " ").split()]
        except ValueError:
            raise ValidationError("Enter numbers with commas between them, such as 0.5, 0.8.") from None


def _field(default: Any, about: Description, initial: Any) -> forms.Field:
    origin = "Our choice, not the paper's." if about.ours else ""
    if not about.ours and initial != (list(default) if isinstance(default, tuple) else default):
        origin = f"The paper has {NumberList().prepare_value(default)}."
    common: Json = {"label": about.label, "help_text": f"{about.help} {origin}".strip(), "initial": initial}
    if isinstance(default, bool):
        return forms.BooleanField(required=False, **common)
    if about.choices:
        return forms.ChoiceField(choices=[(choice, choice) for choice in about.choices], **common)
    if isinstance(default, int | float):
        number: Any = forms.IntegerField if isinstance(default, int) else forms.FloatField
        field: forms.Field = number(min_value=about.low, max_value=about.high, **common)
        return field
    return NumberList(**common) if isinstance(default, tuple) else forms.CharField(required=False, **common)


class RunForm(forms.Form):
    """A field for each of the engine's settings and each option of the evaluation, from their own descriptions."""

    seed = forms.IntegerField(
        min_value=0,
        max_value=LARGEST_SEED,
        initial=0,
        help_text="The same cohort, settings and seed give the same numbers.",
    )

    def __init__(self, data: Any, engine: str, preset: str) -> None:
        super().__init__(data)
        self.kinds: dict[str, type[Any]] = {"option": Options, "setting": get_engine(engine).learner.settings_class}
        chosen = {"option": vars(Options()), "setting": preset_settings(engine, preset)}
        for group, kind in self.kinds.items():
            for name, (default, about) in described(kind).items():
                self.fields[f"{group}-{name}"] = _field(default, about, chosen[group][name])

    def _bound(self, group: str) -> Iterator[forms.BoundField]:
        return (self[name] for name in self.fields if name.startswith(f"{group}-"))

    @property
    def option_fields(self) -> list[forms.BoundField]:
        return [*self._bound("option"), self["seed"]]

    @property
    def setting_fields(self) -> list[forms.BoundField]:
        return list(self._bound("setting"))

    def values(self, group: str) -> Json:
        prefix = f"{group}-"
        return {
            name.removeprefix(prefix): value for name, value in self.cleaned_data.items() if name.startswith(prefix)
        }

    def clean(self) -> None:
        for group, kind in self.kinds.items():
            try:
                from_json(kind, self.values(group))
            except InputError as error:
                name = f"{group}-{error.option}"
                self.add_error(name if name in self.fields else None, str(error))
