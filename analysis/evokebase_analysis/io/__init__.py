"""Recordings and tables as clinics have them. docs/formats.md describes each format."""

from evokebase_analysis.io.discovery import Found, discover
from evokebase_analysis.io.formats import format_name
from evokebase_analysis.io.identity import scrub
from evokebase_analysis.io.limits import Limits
from evokebase_analysis.io.problems import problems_of
from evokebase_analysis.io.readers import read_recording
from evokebase_analysis.io.recording import ChannelMapping, Origin, ReadOptions, Recording
from evokebase_analysis.io.specs import EDSS, PATIENTS, RATINGS, STIMULUS_TESTS, VISITS, EdssTable, read_edss
from evokebase_analysis.io.stored import Chunk, iter_blocks
from evokebase_analysis.io.table import Column, Row, Table, TableSpec, read_table
from evokebase_analysis.io.writers import write_edf, write_sweep_table, write_table

__all__ = [
    "EDSS",
    "PATIENTS",
    "RATINGS",
    "STIMULUS_TESTS",
    "VISITS",
    "ChannelMapping",
    "Chunk",
    "Column",
    "EdssTable",
    "Found",
    "Limits",
    "Origin",
    "ReadOptions",
    "Recording",
    "Row",
    "Table",
    "TableSpec",
    "discover",
    "format_name",
    "iter_blocks",
    "problems_of",
    "read_edss",
    "read_recording",
    "read_table",
    "scrub",
    "write_edf",
    "write_sweep_table",
    "write_table",
]
