"""The exported archive, format 1.

    evokebase.json                  the format's version, and each centre with its layout of sites
    <centre>/patient-<n>.json       one patient with their scores, visits, recordings, tests and ratings
    <centre>/patient-<n>.samples    their signals, as blocks one after another
    tables/*.csv                    for people to read; an import does not use them

A recording names its stretch of the samples file. A block is a head (the sweep's or channel's index, the first
sample's number, the size in bytes) and samples as `registry.samples` encodes them.
"""

import struct

from django.db import models

from evokebase.registry.models import Channel, EdssScore, Patient, Rating, Recording, StimulusTest, Sweep, Visit

FORMAT = "evokebase-archive"
VERSION = 1
MANIFEST = "evokebase.json"
BLOCK_HEAD = struct.Struct("<IqI")

FIELDS: dict[type[models.Model], tuple[str, ...]] = {
    Patient: ("code", "sex", "birth_year", "birth_month", "diagnosis", "group", "simulated", "withdrawn_on"),
    EdssScore: ("date", "value"),
    Visit: ("date",),
    Recording: ("engine", "format", "machine", "digest", "notes", "span_s", "events", "gaps"),
    Sweep: (
        "index", "channel", "side", "rate_hz", "start_ms", "machine_latency_ms", "intensity", "pain_threshold_ma",
        "marker_ms", "chosen",
    ),
    Channel: ("index", "label", "electrode", "rate_hz"),
    StimulusTest: ("onset_s", "stimulus", "sedation", "temperature_c", "epoch_s", "restored_components"),
    Rating: ("rater", "score", "sirpids"),
}  # fmt: skip
