"""Evokebase on one machine: the embedded servers, and the supervisor behind `demo` and `serve`."""

SERVE_FOLDER = "evokebase-data"
DEMO_FOLDER = "evokebase-demo"
DATA_DIR_VARIABLE = "EVOKEBASE_DATA_DIR"
QUEUES = ("quick", "training")


class LocalError(Exception):
    """Something that the operator has to put right. The message says what."""


def release() -> str:
    from importlib.metadata import PackageNotFoundError, version

    try:
        return version("evokebase")
    except PackageNotFoundError:
        return "checkout"
