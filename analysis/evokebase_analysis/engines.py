"""The register of engines. A new engine is one package with an `engine.ENGINE`, and one line here."""

from functools import cache
from importlib import import_module

from evokebase_analysis.protocol import Engine

PACKAGES = {
    "mep": "evokebase_analysis.mep",
    "nwr": "evokebase_analysis.nwr",
    "eeg": "evokebase_analysis.eeg",
}


@cache
def get_engine(key: str) -> Engine:
    engine: Engine = import_module(f"{PACKAGES[key]}.engine").ENGINE
    return engine


def all_engines() -> list[Engine]:
    return [get_engine(key) for key in PACKAGES]
