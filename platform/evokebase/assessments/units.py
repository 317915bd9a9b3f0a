"""Cutting a patient's recordings into what an engine measures in one go."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from evokebase.registry.models import ElectrodeSite, Patient, Recording, StimulusTest, Sweep
from evokebase.registry.storage import StoredRecording
from evokebase_analysis import signals
from evokebase_analysis.bundle import Json, plain
from evokebase_analysis.engines import get_engine

_SWEEP_INPUTS = ("id", "digest", "side", "machine_latency_ms", "intensity", "pain_threshold_ma", "marker_ms", "chosen")


@dataclass(frozen=True)
class Unit:
    engine: str
    visit_id: int
    test_id: int | None
    machine: str
    inputs: Json
    """Everything that the measures depend on, without the samples. If it is unchanged, so are they."""
    load: Callable[[], signals.Signals]


def units_of(patient: Patient) -> Iterator[Unit]:
    recordings = Recording.objects.filter(visit__patient=patient).order_by("id").prefetch_related("tests")
    sweeps = defaultdict(list)
    rows = Sweep.objects.filter(recording__visit__patient=patient).select_related("site").defer("samples")
    for sweep in rows.order_by("index"):
        sweeps[sweep.recording_id].append(sweep)
    by_visit = defaultdict(list)
    for recording in recordings:
        if get_engine(recording.engine).about.signal == "sweeps":
            by_visit[recording.engine, recording.visit_id].append(recording)
        else:
            yield from _test_units(recording)
    layouts = {
        engine: ElectrodeSite.objects.positions(patient.centre_id, get_engine(engine).about.site_kind)
        for engine in {engine for engine, _ in by_visit}
    }
    for (engine, visit_id), files in by_visit.items():
        own = [sweep for recording in files for sweep in sweeps[recording.pk]]
        inputs = {
            "sweeps": [{"site": s.site.code, **{name: getattr(s, name) for name in _SWEEP_INPUTS}} for s in own],
            "positions": layouts[engine],
        }
        machine = next((recording.machine for recording in files if recording.machine), "")
        yield Unit(engine, visit_id, None, machine, plain(inputs), partial(_sweep_signals, own, layouts[engine]))


def _sweep_signals(sweeps: list[Sweep], positions: dict[str, tuple[float, float]]) -> signals.Signals:
    stored = dict(Sweep.objects.filter(pk__in=[sweep.pk for sweep in sweeps]).values_list("id", "samples"))
    # A sweep that was removed meanwhile is left out; its removal has queued another pass.
    present = [sweep for sweep in sweeps if sweep.pk in stored]
    for sweep in present:
        sweep.samples = stored[sweep.pk]
    return signals.Signals(sweeps=tuple(sweep.signal() for sweep in present), positions=positions)


def _test_units(recording: Recording) -> Iterator[Unit]:
    tests = list(recording.tests.all())
    for test in tests:
        settings = _test_settings(test, tests)
        inputs = plain({"recording": recording.pk, "digest": recording.digest, **settings})
        load = partial(_test_signals, recording, settings)
        yield Unit(recording.engine, recording.visit_id, test.pk, recording.machine, inputs, load)


def _test_settings(test: StimulusTest, tests: list[StimulusTest]) -> dict[str, Any]:
    return {
        "onset_s": test.onset_s,
        "stimulus": test.stimulus,
        "epoch_s": test.epoch_s,
        "restored_components": tuple(test.restored_components),
        "other_onsets_s": tuple(sorted(other.onset_s for other in tests if other is not test)),
    }


def _test_signals(recording: Recording, settings: dict[str, Any]) -> signals.Signals:
    return signals.Signals(test=signals.StimulusTest(StoredRecording(recording), **settings))
