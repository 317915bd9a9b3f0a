from evokebase.registry.models.base import Record, announce, patients_changed
from evokebase.registry.models.patients import EdssScore, Group, Patient, Sex, Visit
from evokebase.registry.models.recordings import Channel, Chunk, Recording, Side, Sweep
from evokebase.registry.models.sites import ElectrodeSite
from evokebase.registry.models.stimuli import Rating, Score, Stimulus, StimulusTest, Unblinding

__all__ = [
    "Channel",
    "Chunk",
    "EdssScore",
    "ElectrodeSite",
    "Group",
    "Patient",
    "Rating",
    "Record",
    "Recording",
    "Score",
    "Sex",
    "Side",
    "Stimulus",
    "StimulusTest",
    "Sweep",
    "Unblinding",
    "Visit",
    "announce",
    "patients_changed",
]
