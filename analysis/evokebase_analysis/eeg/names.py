"""The derivations, bands, features and flags, in the order in which arrays hold them."""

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

FLAGS = {
    "emg_reactivity": "Muscle activity changed with the stimulus, and can pass for a reaction of the brain",
    "burst_suppression": "The background is burst suppression or suppressed, where chance bursts pass for a reaction",
    "artefact": "Large artefacts spoil the baseline before the stimulus",
    "flat_electrode": "An electrode is flat, so its derivations are left out",
    "missing_electrode": "An electrode was not recorded, so its derivations are left out",
}
