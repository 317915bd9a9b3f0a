"""Which annotations mark a stimulus, and of what kind."""

import re
from collections.abc import Iterable
from functools import cache

from evokebase_analysis.signals import Event

# English, with the commonest Dutch, German and French words. The first kind that fits is taken.
_KINDS = {
    "eye_opening": r"eyes? ?(are )?open\w*|open(ing|ed)? (of )?(the )?eyes?|eo|ogen open\w*|augen ?(auf|offen|öffn\w*)"
    r"|yeux ouverts|ouverture des yeux",
    "nail_bed": r"nail\w*|nagel\w*|ongle\w*",
    "sternal": r"stern(al|um)\w*",
    "nostril": r"nostril\w*|(nasal|nose) (tickle|swab|stim\w*)|tickl\w*",
    "clap": r"clap\w*|klap\w*|klatsch\w*",
    "name": r"name (call\w*|was called)|call\w*( \w+)? name|name$|calling|aanspreken|roepen|ansprache|anruf\w*|appel",
    "shake": r"shak(e|en)|shaking (the )?(patient|pt|shoulders?)|schud\w*",
    "other": r"stim\w*|reactivit\w*|reaktivit\w*|réactivité|noxious|pain(ful)?|pinch\w*|trapezius|supra-?orbital"
    r"|auditory|tactile|shout\w*|suction\w*|pijn\w*|prikkel\w*|schmerz\w*|reiz\w*|douleur\w*",
}
_PATTERNS = {kind: re.compile(rf"\b({words})\b") for kind, words in _KINDS.items()}
_NOT_AN_ONSET = re.compile(
    r"\b(end(s|ed)?|stop\w*|off|done|finish\w*|no|not|without|before|pre|post|after|photic|ips|ende|einde?|fin)\b"
)


def stimulus_kind(text: str) -> str:
    """A key such as "clap" or "other"; empty if the text marks no stimulus's onset."""
    words = " ".join(text[:200].casefold().replace("_", " ").split())
    # What follows a comma or a dash is often the outcome: "sternal rub, no response".
    words = re.split(r"[,;(]| - | no (?=response|reaction|change)", re.sub(r"(?<=[a-z])(?=\d)", " ", words))[0]
    if _NOT_AN_ONSET.search(words):
        return ""
    return next((kind for kind, pattern in _PATTERNS.items() if pattern.search(words)), "")


def stimulus_events(events: Iterable[Event]) -> list[Event]:
    """In order of time. Of several notes within a second, the first stands for all."""
    found: list[Event] = []
    kind_of = cache(stimulus_kind)  # Machines repeat their notes. The cache ends here, since a note may name someone.
    for event in sorted(events, key=lambda event: event.onset_s):
        if kind_of(event.text) and not (found and event.onset_s - found[-1].onset_s < 1):
            found.append(event)
    return found
