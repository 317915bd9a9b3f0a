"""What a channel's label says: an electrode, or a muscle or sole site and a side."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from evokebase_analysis.io.text import fold
from evokebase_analysis.signals import Side

_ROWS = {"Fp": 2, "AF": 10, "F": 10, "FC": 6, "C": 6, "CP": 6, "P": 10, "PO": 10, "O": 2}
_NAMES = [f"{row}{place}" for row, last in _ROWS.items() for place in ("z", *range(1, last + 1))]
_NAMES += [f"{row}{place}" for row in ("FT", "T", "TP") for place in range(7, 11)]
_EARS = ("A1", "A2", "M1", "M2")
_ELECTRODES = {name.upper(): name for name in (*_NAMES, *_EARS, "Iz", "Nz", "T1", "T2")}
_ELECTRODES |= {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "01": "O1", "02": "O2"}
_REFERENCE = re.compile(r"REF\w*|LE|RE|AR|AVG?|AVE\w*|CAR|COM|G\d|GND|LM|CS2|ORG|0V|AA|A12|[AM]1[+/ ]?[AM]?2|")

_MUSCLES = {
    "APB": "apb|abd(uctor)? poll(icis)? br(ev|evis)?|thenar",
    "AH": "ahb?|abd ?h|abd(uctor)? hall(ucis)?",
    "FDI": "fdi|1 ?di|iod ?[1i]|(first|1st) dors(al)? inteross(eous|eus)?|inteross(eous|eus)? dors(alis)? [1i]",
    "ADM": "adm|adq|abd(uctor)? dig(iti)? (min|minimi|quinti)|hypothenar",
    "ECR": "ecr[bl]?|ext(ensor)? carpi rad(ialis)?",
    "FCR": "fcr|flex(or)? carpi rad(ialis)?",
    "BB": "bb|biceps(?! fem)( brachii)?",
    "TA": "ta|tib(ialis)? ?ant(erior)?",
    "SOL": "sol|soleus",
    "EDB": "edb|ext(ensor)? dig(itorum)? br(ev|evis)?",
}
_SIDES: dict[Side, str] = {
    "left": "l|lt|left|li|links|linker|gauche|sin|sinister|sinistr[ao]|sx|izq|izquierd[ao]|venstre|vanster",
    "right": "r|rt|right|re|rechts|rechter|droite?|dex|dext|dexter|destr[ao]|dx|derech[ao]|højre|hoger",
}
_SOLE_SITE = re.compile(r"\bsite ?0?(10|[1-9])\b")
_DERIVED = re.compile(
    r"\b(rms|rect(ified)?|integ\w*|envelope|smooth\w*|trig\w*|stim\w*|ttl|sync|force|torque|status)\b"
)


def electrode_of(label: str) -> str | None:
    """A modern 10-20 or 10-10 name, a pair such as "Fp1-F7", "ECG", or None."""
    text = label.upper().strip()
    if re.search(r"(?<![A-Z])E[CK]G", text):
        return "ECG"
    text = re.sub(r"^(EEG|POL)[\s_:-]*", "", text)
    first, *rest = (part.strip(" .") for part in re.split(r"\s*[-–:_]\s*|\s+", text.strip(" ."), maxsplit=1))
    active, reference = _ELECTRODES.get(first), "".join(rest)
    if active is None or (first.isdigit() and reference not in _ELECTRODES and "EEG" not in label.upper()):
        return None
    if reference in _ELECTRODES and not reference.isdigit():
        return f"{active}-{_ELECTRODES[reference]}"
    if reference in ("01", "02"):
        return f"{active}-O{reference[1]}"
    return active if _REFERENCE.fullmatch(reference) and not first.isdigit() else None


def electrodes_of(labels: Sequence[str]) -> list[str | None]:
    """As `electrode_of`, and an ear reference is dropped where a whole hemisphere shares it: there it cancels."""
    electrodes = [electrode_of(label) for label in labels]
    references: dict[str, set[str]] = defaultdict(set)
    for electrode in filter(None, electrodes):
        active, _, reference = electrode.partition("-")
        if active not in (*_EARS, "ECG") and (not reference or reference in _EARS):
            references[_hemisphere(active)].add(reference)
    for index, name in enumerate(electrodes):
        active, _, reference = (name or "").partition("-")
        if reference in _EARS and active not in _EARS and len(references[_hemisphere(active)]) == 1:
            electrodes[index] = active
    return electrodes


@lru_cache(maxsize=4096)
def site_and_side(label: str) -> tuple[str, Side]:
    """From "RFDI", "APB left" or "site9_2". Either is empty where the label names none, or more than one."""
    words = _words(label)
    sites = {code for code, names in _MUSCLES.items() if re.search(rf"\b({names})\b", words)}
    sides = {side for side, names in _SIDES.items() if re.search(rf"\b({names})\b", words)}
    for word in words.split():
        for code in _MUSCLES:
            for side, names in _SIDES.items():
                if re.fullmatch(rf"({names}){code.lower()}|{code.lower()}({names})", word) and not sites - {code}:
                    sites.add(code)
                    sides.add(side)
    if sole := _SOLE_SITE.search(words):
        sites = {f"site{sole[1]}"}
    return (sites.pop() if len(sites) == 1 else "", sides.pop() if len(sides) == 1 else "")


def is_derived(label: str) -> bool:
    """A computed or auxiliary channel, which holds no raw EMG."""
    return bool(_DERIVED.search(_words(label))) and not site_and_side(label)[0].startswith("site")


def _words(label: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+|\d+(?:st)?", fold(label[:200])))


def _hemisphere(electrode: str) -> str:
    return "midline" if electrode.endswith("z") else "left" if int(electrode[-1]) % 2 else "right"
