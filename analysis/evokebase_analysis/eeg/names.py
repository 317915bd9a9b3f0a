"""The derivations, bands, features and flags, in the order in which arrays hold them."""

from collections.abc import Iterable

CHAINS = (
    ("Fp1", "F7", "T7", "P7", "O1"),
    ("Fp2", "F8", "T8", "P8", "O2"),
    ("Fp1", "F3", "C3", "P3", "O1"),
    ("Fp2", "F4", "C4", "P4", "O2"),
    ("Fz", "Cz", "Pz"),
)
PAIRS = tuple((chain[i], chain[i + 1]) for chain in CHAINS for i in range(len(chain) - 1))
DERIVATIONS = tuple(f"{first}-{second}" for first, second in PAIRS)
ELECTRODES = tuple(dict.fromkeys(electrode for chain in CHAINS for electrode in chain))

# Edges included. The paper prints beta as 16–18 Hz, which leaves 12–16 Hz to the total band alone.
BANDS_HZ = {"delta": (1.0, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 12.0), "beta": (16.0, 18.0), "total": (1.0, 18.0)}

FEATURES = {
    **{f"tbsi_{band}": f"tBSI {band}" for band in BANDS_HZ},
    **{f"tgt_{band}": f"Two-group test {band}" for band in BANDS_HZ},
    "relative_entropy": "Relative entropy",
    "ks_p": "Kolmogorov-Smirnov test",
    "peak_change": "Peak comparison",
}
FALLS_WITH_CHANGE = frozenset(name for name in FEATURES if name.startswith(("tgt_", "ks_")))
"""The p-values."""

_TBSI, _TGT = (tuple(f"{kind}_{band}" for band in BANDS_HZ if band != "total") for kind in ("tbsi", "tgt"))
MODELS = {
    **{name: (name,) for name in FEATURES},
    "fc1": ("tbsi_total", "tgt_total"),
    "fc2": ("tbsi_total", "tgt_total", "relative_entropy", "ks_p"),
    "fc3": _TBSI,
    "fc4": _TGT,
    "fc5": _TBSI + _TGT,
}
"""The features of each of the 18 models in the paper's table 1."""

FLAGS = {
    "emg_reactivity": "Muscle activity rose after the stimulus, and can pass for a reaction of the brain",
    "burst_suppression": "The background is burst suppression or suppressed, so a chance burst can pass for a reaction",
    "artefact": "Large artefacts spoil the baseline before the stimulus",
    "electrode_artefact": "The change is confined to one electrode, as when it loses contact, and can pass for a "
    "reaction of the brain",
    "signal_loss": "Every derivation stands still for a second or more, as when the amplifier is off or calibrating",
    "flat_electrode": "An electrode is flat, so its derivations are left out",
    "missing_electrode": "An electrode was not recorded, so its derivations are left out",
}
_ELECTRODE_FLAGS = ("flat_electrode", "missing_electrode")


def model_label(key: str) -> str:
    ours = {"challenger": "Challenger", "change_index": "Change index, untrained"}
    return FEATURES.get(key) or ours.get(key) or key.upper()


def lost_electrodes(formed: Iterable[object]) -> list[str]:
    """Each electrode whose loss alone would explain the derivations that are not formed."""
    lost = [pair for pair, present in zip(PAIRS, formed, strict=True) if not present]
    return [electrode for electrode in ELECTRODES if all(electrode in pair for pair in lost)]


def barring_flags(flags: Iterable[str], formed: Iterable[object]) -> list[str]:
    """The flags that rule out a verdict and training. One flat or missing electrode costs only its derivations."""
    excused = _ELECTRODE_FLAGS if lost_electrodes(formed) else ()
    return [flag for flag in flags if flag not in excused]
