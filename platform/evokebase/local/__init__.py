"""Evokebase on one machine: the embedded servers, and the supervisor behind `demo` and `serve`."""


class LocalError(Exception):
    """Something that the operator has to put right. The message says what."""
