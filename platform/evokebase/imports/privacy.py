"""What may be kept of a file's own text.

A header's identifiers are not enough to go by: a name may stand in a label and nowhere else. So a label is kept only
if every word in it is a known one.
"""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from evokebase_analysis.io import scrub
from evokebase_analysis.io.labels import electrode_of, site_and_side

SWEEP_WORDS = frozenset({"sweep", "trial", "trace", "curve", "frame", "block", "stimulus", "repeat"})
_WORDS = SWEEP_WORDS | frozenset(
    re.findall(
        r"\w+",
        """site ch chan channel emg mep nwr eeg ecg ekg eog veog heog loc roc pol ref le avg av resp respiration
        spo sao pulse hr photic trigger status event marker dc bp temp chin flow thorax abdomen gnd aux exg""",
    )
)
_QUOTED = re.compile(r"(?<!\w)'.*'", re.DOTALL)


@lru_cache(maxsize=4096)
def _is_plain(label: str) -> bool:
    def known(word: str) -> bool:
        if not word.isascii():
            return False
        names_electrode = len(word) <= 3 and bool(electrode_of(word) or electrode_of(f"{word}1"))
        return len(word) == 1 or word.lower() in _WORDS or names_electrode or any(site_and_side(word))

    few_digits = len(re.findall(r"\d", label)) <= 4 and not re.search(r"\d{4}", label)
    return len(label) <= 40 and label.isprintable() and few_digits and all(map(known, re.findall(r"[^\W\d_]+", label)))


def plain_label(label: str, instead: str, identifiers: Sequence[str]) -> str:
    return label if _is_plain(label) and scrub(label, identifiers) == label else instead


def free_text(text: str, identifiers: Sequence[str]) -> str:
    """For what the user has seen and chosen to keep."""
    return "".join(c if c.isprintable() else " " for c in scrub(text, identifiers)).strip()


def plain_notes(warnings: Iterable[str], identifiers: Sequence[str]) -> list[str]:
    """A reader's warnings without the pieces of the file that they quote."""
    return list(dict.fromkeys(free_text(_QUOTED.sub("[…]", warning), identifiers) for warning in warnings))
