"""A file's sweeps: each one's site and side, its visit, and its staged samples."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

from evokebase.imports.answers import SWEEP_SITES
from evokebase.imports.kinds import Key
from evokebase.imports.privacy import SWEEP_WORDS, plain_label
from evokebase.imports.reading.placing import engine_of, recording_values, visit_of
from evokebase.imports.reading.plots import sweep_plot
from evokebase.imports.reading.source import Source
from evokebase.registry import samples
from evokebase.registry.models import Side
from evokebase_analysis.bundle import Json
from evokebase_analysis.io import Recording
from evokebase_analysis.io.labels import site_and_side
from evokebase_analysis.io.problems import plural
from evokebase_analysis.protocol import Engine
from evokebase_analysis.signals import FloatArray, Signals, Sweep

DESCRIBED = (
    "channel", "site", "side", "rate_hz", "start_ms", "machine_latency_ms", "intensity", "pain_threshold_ma",
    "marker_ms", "chosen",
)  # fmt: skip
_STIMULUS = ("intensity", "pain_threshold_ma")
_LISTED = {"latency_ms": "machine_latency_ms", "intensity": "intensity", "pain_threshold_ma": "pain_threshold_ma"}
_NUMBERED = re.compile(r"(.+?)[\W_]*\d+\W?")
_MOST_CHANNELS = 8
_REPEATS = "Sweeps"
# A foot is stimulated at many sites, and which foot changes no measure.
_SIDE_OPTIONAL = "sole"


def signal_facts(values: FloatArray) -> Json:
    """Flat sweeps are all alike, so they tell nothing about being a copy."""
    return {"digest": samples.digest(values), "length": values.size, "flat": bool(values.min() == values.max())}


def take_sweeps(source: Source, recording: Recording) -> None:
    before = len(source.plan.problems)
    keys = _channel_keys(recording.sweeps)
    answers = {key: _channel_answers(source, recording, key) for key in dict.fromkeys(keys)}
    kept = [index for index, key in enumerate(keys) if not answers[key].get("skip")]
    sites = {answers[keys[i]].get("site") or _stated_site(source, recording.sweeps[i]) for i in kept}
    engine = engine_of(source, "sweeps", {SWEEP_SITES[site].kind for site in sites if site})
    sweeps = [_defaulted(source, sweep, engine) for sweep in recording.sweeps]
    sweeps = _with_listed_details(source, sweeps, overruled=any(answers.values()))
    sweeps = [_answered(source, sweep, answers[key]) for sweep, key in zip(sweeps, keys, strict=True)]

    channels = defaultdict(list)
    for key, sweep in zip(keys, sweeps, strict=True):
        channels[key].append(sweep)
    for key, own in channels.items():
        if answers[key].get("skip"):
            source.plan.skip(source.place, f"Channel '{key}'", "Left out, as you asked.")
        else:
            _ask_what_is_open(source, key, own[0], engine)
    _describe(source, recording, channels, answers, engine)

    by_owner = defaultdict(list)
    for index in kept:
        origin = recording.origins[index] if recording.origins else None
        by_owner[origin and (origin.patient, origin.date)].append((origin, sweeps[index]))
    visits: dict[Key | None, list[Sweep]] = defaultdict(list)
    for rows in by_owner.values():
        visits[visit_of(source, recording, rows[0][0])] += [sweep for _, sweep in rows]
    if engine is None or len(source.plan.problems) > before:
        return
    for visit, own in visits.items():
        assert visit is not None
        engine.validate(Signals(sweeps=tuple(own)))
        _stage(source, recording, engine, visit, own)


def _channel_keys(sweeps: tuple[Sweep, ...]) -> list[str]:
    """What each sweep is mapped under: its label, without the number that only counts repeats."""
    stems = {s.channel: match[1] for s in sweeps if (match := _NUMBERED.fullmatch(s.channel[:200]))}
    repeated = {
        short
        for short, count in Counter(stems.values()).items()
        if count > _MOST_CHANNELS or SWEEP_WORDS.intersection(short.lower().split()[-1:]) or short.isdigit()
    }
    series = {"" if short.isdigit() else short for short in repeated}

    def stem(sweep: Sweep) -> str:
        short = stems.get(sweep.channel, sweep.channel)
        if site_and_side(sweep.channel)[0]:
            return short if site_and_side(short) == site_and_side(sweep.channel) else sweep.channel
        if short in repeated or short.isdigit() or short.lower() in SWEEP_WORDS:
            # Two series of numbered sweeps may be two muscles.
            return _REPEATS if len(series) < 2 or short.isdigit() else short
        return sweep.channel

    places = [(stem(sweep), sweep.site, sweep.side) for sweep in sweeps]
    shared = Counter(place[0] for place in set(places))
    return [" ".join(filter(None, place)) if shared[place[0]] > 1 else place[0] for place in places]


def _channel_answers(source: Source, recording: Recording, key: str) -> Json:
    """A label's site is remembered. Its side never is, nor the site of sweeps that are merely numbered."""
    answers, memory = source.for_channel(key), source.reading.memory
    # A lone "EMG" or "meps" is whichever muscle was tested; "EMG 2" is an amplifier's input.
    is_generic = len({sweep.channel for sweep in recording.sweeps}) == 1 and not re.search(r"\d", key)
    if key == _REPEATS or is_generic or site_and_side(key)[0]:
        return answers
    layout = memory.key("channel", recording.format, key)
    if "site" in answers:
        memory.learn(layout, "site", answers["site"])
    elif (site := memory.recall(layout, "site")) and not source.given("site"):
        stated = any(sweep.site for sweep in recording.sweeps if key.startswith(sweep.channel))
        if not stated:
            source.tell_recalled(f"the channel '{key}' is {site}")
            return {**answers, "site": site}
    return answers


def _stated_site(source: Source, sweep: Sweep) -> str:
    """A reflex is recorded from a muscle, but belongs to the site of its stimulus."""
    given = source.given("site") or ""
    other_kind = given and sweep.site and SWEEP_SITES[given].kind != SWEEP_SITES[sweep.site].kind
    return given if not sweep.site or (other_kind and SWEEP_SITES[sweep.site].kind == "muscle") else sweep.site


def _defaulted(source: Source, sweep: Sweep, engine: Engine | None) -> Sweep:
    """An answer for a whole file fills in only what the file leaves open."""
    if len({(row.values["site"], row.values["side"]) for _, row in source.rows}) > 1:
        return sweep
    site = _stated_site(source, sweep)
    side: Any = sweep.side or source.given("side") or ""
    for option, used in (("site", site), ("side", side)):
        if (source.own | source.general).get(option, used) != used and not source.listed(option):
            source.warn(
                f"The file states the {option} {used}, so {source.given(option)} was not applied.", serious=True
            )
    if engine and site and SWEEP_SITES[site].kind != engine.about.site_kind:
        site = ""
    return replace(sweep, site=site, side=side)


def _with_listed_details(source: Source, sweeps: list[Sweep], *, overruled: bool) -> list[Sweep]:
    """A line of a list of visits speaks of the sweeps of its site and side."""
    for place, row in source.rows:
        site, side = row.values["site"], row.values["side"]
        meant = [i for i, s in enumerate(sweeps) if site in (None, s.site) and (side in (None, s.side) or not s.side)]
        if not (meant or overruled):
            held = ", ".join(dict.fromkeys(f"{s.side} {s.site}".strip() or "unnamed" for s in sweeps))
            cause = f"The row says {' '.join(filter(None, (side, site)))}, and the file's sweeps are {held}"
            source.plan.refuse(place, cause, "Correct the row, name the file's channel in it, or change the mapping.")
        for index in meant:
            details = {name: row.values[column] for column, name in _LISTED.items() if row.values[column] is not None}
            sweeps[index] = replace(sweeps[index], side=sweeps[index].side or side or "", **details)
    return sweeps


def _answered(source: Source, sweep: Sweep, answers: Json) -> Sweep:
    fallback = source.general | source.own
    changes: Json = {name: fallback[name] for name in _STIMULUS if name in fallback and getattr(sweep, name) is None}
    changes |= {name: answers[name] for name in ("site", "side", *_STIMULUS) if name in answers}
    return replace(sweep, **changes) if changes else sweep


def _sites_for(engine: Engine | None) -> list[str]:
    return [code for code, site in SWEEP_SITES.items() if engine is None or site.kind == engine.about.site_kind]


def _ask_what_is_open(source: Source, key: str, sweep: Sweep, engine: Engine | None) -> None:
    subject = "The file" if key == _REPEATS else f"The channel '{key}'"
    if sweep.site not in _sites_for(engine):
        cause = f"{subject} names no {f'{engine.about.site_kind} site' if engine else 'muscle or sole site'}"
        source.ask("site", cause.replace("muscle site", "muscle"), "Say which it is.", _sites_for(engine), key)
    kind = SWEEP_SITES[sweep.site].kind if sweep.site else engine.about.site_kind if engine else ""
    if not sweep.side and kind != _SIDE_OPTIONAL:
        source.ask("side", f"{subject} names no side", "Say which it is.", Side.values, key)


def _describe(
    source: Source, recording: Recording, channels: dict[str, list[Sweep]], answers: Json, engine: Engine | None
) -> None:
    units = {entry.label: entry for entry in recording.mapping}

    def alike(sweeps: list[Sweep], name: str) -> Any:
        values = {getattr(sweep, name) for sweep in sweeps}
        return values.pop() if len(values) == 1 else None

    rows = []
    for key, own in list(channels.items())[:60]:
        mapped = units.get(own[0].channel)
        rows.append(
            {
                "key": key,
                "sweeps": len(own),
                "skip": bool(answers[key].get("skip")),
                **{name: alike(own, name) for name in ("site", "side", "rate_hz", *_STIMULUS)},
                "unit": mapped.unit if mapped else "",
                "unit_source": mapped.unit_source if mapped else "file",
                "plot": sweep_plot(own) if source.is_shown else None,
            }
        )
    source.card |= {
        "kind": "sweeps",
        "summary": plural(len(recording.sweeps), "sweep"),
        "site_kind": engine.about.site_kind if engine else "",
        "channels": rows,
        "unread": [f"{entry.label} ({entry.note})" for entry in recording.mapping if not entry.used],
    }


def _stage(source: Source, recording: Recording, engine: Engine, visit: Key, sweeps: list[Sweep]) -> None:
    signal, described = source.reading.new_signal(), []
    for index, sweep in enumerate(sweeps):
        if sweep.marker_ms is not None and not max(sweep.start_ms, 0) < sweep.marker_ms < sweep.end_ms:
            cause = f"The marker of sweep {index + 1}, at {sweep.marker_ms:g} ms, lies outside the sweep"
            source.plan.refuse(source.place, cause, "Correct or remove it.")
        source.reading.blocks.add(signal, index, 0, samples.encode(sweep.samples_uv))
        label = plain_label(sweep.channel, f"{sweep.site} {sweep.side}".strip(), recording.identifiers)
        values = {name: getattr(sweep, name) for name in DESCRIBED}
        described.append({**values, "channel": label, "index": index, **signal_facts(sweep.samples_uv)})
    if flat := [str(sweep["index"] + 1) for sweep in described if sweep["flat"]]:
        source.warn(f"Flat, and so of no use: sweep {', '.join(flat[:20])}.", serious=True)
    digest = samples.combined(s["digest"] + (s["site"] + s["side"] if s["flat"] else "") for s in described)
    values = recording_values(source, recording, engine)
    source.plan.add("recording", (*visit, digest), values, source.place, {"key": signal, "sweeps": described})
