"""Stimulus tests and ratings, for recordings in this upload or in the registry."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from evokebase.imports.kinds import Key, patient_key
from evokebase.imports.plan import Place
from evokebase.imports.reading.source import Reading, Source
from evokebase.imports.reading.tables import Lists
from evokebase.registry.models import Recording, Stimulus
from evokebase.registry.storage import StoredRecording
from evokebase_analysis.bundle import Json
from evokebase_analysis.eeg.stimuli import stimulus_events, stimulus_kind
from evokebase_analysis.engines import get_engine
from evokebase_analysis.errors import InputError
from evokebase_analysis.io import Row
from evokebase_analysis.protocol import Engine
from evokebase_analysis.signals import Continuous, Signals, StimulusTest

TEST_DETAILS = ("stimulus", "sedation", "temperature_c", "epoch_s")
_SAME_ONSET_S = 0.5
_STIMULI = {words.lower(): key for key, label in Stimulus.choices for words in (key, str(label))}


@dataclass
class _Known:
    key: Key
    engine: Engine
    signal: Continuous
    name: str = ""
    """The file's, if it is in this upload."""
    epochs_s: dict[float, float | None] = field(default_factory=dict)
    """Of its tests, by onset."""

    def onset_near(self, onset_s: float) -> float | None:
        nearest = min(self.epochs_s, key=lambda other: abs(other - onset_s), default=None)
        return nearest if nearest is not None and abs(nearest - onset_s) < _SAME_ONSET_S else None


def _visit(row: Row) -> Key:
    return (*patient_key(row.values["patient"]), row.values["date"].isoformat())


def _validate(engine: Engine, signal: Continuous, onset_s: float, epoch_s: float | None) -> None:
    engine.validate(Signals(test=StimulusTest(signal, onset_s, epoch_s=epoch_s)))


class Stimuli:
    def __init__(self, reading: Reading, lists: Lists) -> None:
        self._plan, self._lists = reading.plan, lists
        self._listed = {_visit(row) for _, row in lists.tests}
        self._known: dict[Key, dict[str, _Known]] = defaultdict(dict)
        days = {row.values["date"] for _, row in (*lists.tests, *lists.ratings)}
        stored = Recording.objects.filter(
            visit__patient__centre=reading.upload.centre_id, visit__date__in=days, span_s__isnull=False
        )
        for row in stored.select_related("visit__patient").prefetch_related("channels", "tests"):
            visit = (*patient_key(row.visit.patient.code), row.visit.date.isoformat())
            epochs_s = {test.onset_s: test.epoch_s for test in row.tests.all()}
            known = _Known((*visit, row.digest), get_engine(row.engine), StoredRecording(row), "", epochs_s)
            self._known[visit][row.digest] = known

    def chosen_in(self, source: Source, visit: Key | None, engine: Engine, signal: Continuous) -> list[Json]:
        """The tests that the user chose or, if neither they nor a table did, those that the annotations mark."""
        marked = {event.onset_s: stimulus_kind(event.text) for event in stimulus_events(signal.events)}
        chosen, listed = source.given("onsets"), visit in self._listed
        details = {name: source.given(name) for name in TEST_DETAILS}
        tests = []
        for onset_s in sorted(set(chosen if chosen is not None else () if listed else marked)):
            try:
                _validate(engine, signal, onset_s, details["epoch_s"])
            except InputError as error:
                if chosen is None:
                    source.warn(f"The stimulus at {onset_s:g} s is not made a test. {error}", serious=True)
                    continue
                self._plan.refuse(source.place, error.cause, error.remedy or "Choose another onset.")
            kind = marked.get(onset_s, "")
            stimulus = kind if kind not in ("", Stimulus.OTHER) else details["stimulus"] or kind
            tests.append({**details, "onset_s": onset_s, "stimulus": stimulus})
        if tests and chosen is None:
            source.warn("The stimulus onsets were taken from the annotations.")
        elif not (tests or listed):
            source.warn("No stimulus onset is chosen, so nothing is analysed until one is marked in the trace.")
        return tests

    def register(self, source: Source, key: Key, engine: Engine, signal: Continuous, tests: list[Json]) -> None:
        known = self._known[key[:2]].setdefault(key[2], _Known(key, engine, signal))
        known.name = source.found.name
        for test in tests:
            self._add_test(known, test["onset_s"], {name: test[name] for name in TEST_DETAILS}, source.place)

    def finish(self) -> None:
        """Plan the rows of the tables, now that the recordings are known."""
        files_failed = any(card["troubled"] and card["kind"] != "table" for card in self._plan.cards)
        for rows, take in ((self._lists.tests, self._take_test), (self._lists.ratings, self._take_rating)):
            for source, row in rows:
                if files_failed and not self._known[_visit(row)]:
                    continue  # Most likely its recording is among those, and has its own message.
                place = Place(source.name, row.number)
                try:
                    take(self._recordings_for(row), row.values, place)
                    self._plan.patient(row.values["patient"], place, simulated=source.simulated)
                except InputError as error:
                    self._plan.refuse(place, error.cause, error.remedy or "Correct the row.")

    def _recordings_for(self, row: Row) -> list[_Known]:
        held = list(self._known[_visit(row)].values())
        if not held:
            cause = f"{row.values['patient']} has no continuous recording on {row.values['date']}"
            raise InputError(cause, remedy="Correct the code or the date, or add the recording to the upload.")
        named = PurePosixPath((row.values["file"] or "").casefold())
        return [
            known for known in held if named.name and PurePosixPath(known.name.casefold()).stem == named.stem
        ] or held

    def _add_test(self, known: _Known, onset_s: float, details: Json, place: Place) -> None:
        near = known.onset_near(onset_s)
        onset_s = onset_s if near is None else near
        known.epochs_s[onset_s] = details["epoch_s"] or known.epochs_s.get(onset_s)
        self._plan.add("test", (*known.key, onset_s), details, place)

    def _take_test(self, held: list[_Known], values: Json, place: Place) -> None:
        if len(held) > 1:
            remedy = "Name the file in the row and upload it along with the table, or mark the onset in the trace."
            raise InputError(f"The visit has {len(held)} continuous recordings", remedy=remedy)
        known, onset_s, words = held[0], values["onset_s"], values["stimulus"] or ""
        _validate(known.engine, known.signal, onset_s, values["epoch_s"] or known.epochs_s.get(onset_s))
        stimulus = words and (_STIMULI.get(words.lower()) or stimulus_kind(words))
        if words and not stimulus:
            stimulus = Stimulus.OTHER.value
            self._plan.warn(Place(place.file), f"The stimulus '{words}' is stored as 'other'.")
        self._add_test(known, onset_s, {**{name: values[name] for name in TEST_DETAILS}, "stimulus": stimulus}, place)

    def _take_rating(self, held: list[_Known], values: Json, place: Place) -> None:
        tests = [(known, onset_s) for known in held for onset_s in known.epochs_s]
        fitting = [(k, at) for k, at in tests if values["onset_s"] is None or k.onset_near(values["onset_s"]) == at]
        if len(fitting) != 1:
            onsets = ", ".join(f"{onset_s:g} s" for _, onset_s in tests[:10])
            cause = f"The row fits {len(fitting) or 'none'} of the visit's tests (at {onsets})"
            if not tests:
                raise InputError("The visit has no stimulus test to rate", remedy="List or mark its onset first.")
            raise InputError(cause, remedy="Give the test's onset in seconds.")
        known, onset_s = fitting[0]
        rating = {"score": values["score"], "sirpids": values["sirpids"]}
        self._plan.add("rating", (*known.key, onset_s, values["rater"]), rating, place)
