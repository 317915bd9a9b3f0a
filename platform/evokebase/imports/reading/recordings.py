"""Reading one recording, with the centre's earlier answers where the file leaves something open."""

import re

from evokebase.imports.reading.continuous import take_continuous
from evokebase.imports.reading.source import Source
from evokebase.imports.reading.stimuli import Stimuli
from evokebase.imports.reading.sweeps import take_sweeps
from evokebase.imports.reading.tables import CONVENTIONS, recall_convention
from evokebase_analysis.engines import PACKAGES, get_engine
from evokebase_analysis.errors import InputError
from evokebase_analysis.io import Recording, problems_of, sweep_table
from evokebase_analysis.io.readers import read_found
from evokebase_analysis.io.text import preview_text
from evokebase_analysis.io.units import voltage_unit

_SCALE = {"unit": "the unit is {}", "rate_hz": "the rate is {:g} Hz", "start_ms": "the first sample is at {:g} ms"}
_CHOICES = ("variable", "channel", "marker")


def read_source(source: Source, stimuli: Stimuli) -> None:
    source.card["kind"] = "recording"
    layout = _layout(source)
    for option, words in _SCALE.items():
        if source.given(option) is None and (saved := source.reading.memory.recall(layout, option)) is not None:
            source.recalled[option] = saved
            source.tell_recalled(words.format(saved))
    try:
        recording = _read(source, layout)
    except InputError:
        # Whose it is can be asked along with the rest. Whether it states its date is not known yet.
        if not source.given("patient") and source.found.format != sweep_table.FORMAT:
            source.ask("patient", "The file does not say whose it is", "Give the patient's code.")
        raise
    finally:
        shown = (*_SCALE, *_CHOICES, "patient", "engine")
        source.card["values"] |= {option: source.value(option) for option in shown}
    _learn(source, layout, recording)
    source.pass_on(recording.warnings)
    source.card["format"] = recording.format
    if recording.sweeps:
        take_sweeps(source, recording)
    else:
        take_continuous(source, recording, stimuli)


def _layout(source: Source) -> str:
    """Files of one format are alike; sweep tables only if they begin alike."""
    header = ""
    if source.found.format == sweep_table.FORMAT:
        with source.found.path.open("rb") as file:
            first_line = preview_text(file.read(1000)).partition("\n")[0]
        header = " ".join(dict.fromkeys(re.findall(r"[^\W\d]+", first_line[:200])))
    return source.reading.memory.key("recording", source.found.format, header, source.found.sheet or "")


def _read(source: Source, layout: str) -> Recording:
    engine = source.given("engine")
    expect = get_engine(engine).about.signal if engine in PACKAGES else "any"
    while True:
        try:
            return read_found(source.found, source.options(expect=expect))
        except InputError as error:
            if not any(_recall(source, layout, question) for question in problems_of(error)):
                raise


def _recall(source: Source, layout: str, question: InputError) -> bool:
    option = question.option
    if option not in _CHOICES or source.value(option) is not None:
        return recall_convention(source, layout, option)
    if choice := source.reading.memory.recall_choice(layout, option, question.choices):
        source.recalled[option] = choice
        source.tell_recalled(f"the {option} is '{choice}'")
    return bool(choice)


def _learn(source: Source, layout: str, recording: Recording) -> None:
    """Only answers count, and not what a list of visits says of one file."""
    memory = source.reading.memory
    answers = {name: value for name, value in (source.general | source.own).items() if source.given(name) == value}
    # A doubt about a long recording's unit is that file's own.
    if recording.continuous is None and not any("not applied" in warning for warning in recording.warnings):
        for option in answers.keys() & _SCALE.keys():
            memory.learn(layout, option, voltage_unit(answers[option]) if option == "unit" else answers[option])
    for option in answers.keys() & set(CONVENTIONS):
        memory.learn(layout, option, answers[option])
    for option in answers.keys() & set(_CHOICES):
        memory.learn_choice(layout, option, answers[option])
