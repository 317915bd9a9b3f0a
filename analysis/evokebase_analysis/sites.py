"""The standard sites, with coordinates for drawing."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Site:
    kind: str
    code: str
    name: str
    x: float
    y: float


def _sites(kind: str, rows: list[tuple[str, str, float, float]]) -> tuple[Site, ...]:
    return tuple(Site(kind, *row) for row in rows)


# Seen from above, nose up, the head's outline at radius 1.
_SCALP_XY = {
    "Fp1": (-0.25, 0.76), "Fp2": (0.25, 0.76),
    "F7": (-0.65, 0.47), "F3": (-0.33, 0.41), "Fz": (0.0, 0.4), "F4": (0.33, 0.41), "F8": (0.65, 0.47),
    "T7": (-0.8, 0.0), "C3": (-0.4, 0.0), "Cz": (0.0, 0.0), "C4": (0.4, 0.0), "T8": (0.8, 0.0),
    "P7": (-0.65, -0.47), "P3": (-0.33, -0.41), "Pz": (0.0, -0.4), "P4": (0.33, -0.41), "P8": (0.65, -0.47),
    "O1": (-0.25, -0.76), "O2": (0.25, -0.76),
}  # fmt: skip
SCALP = _sites("scalp", [(code, code, x, y) for code, (x, y) in _SCALP_XY.items()])

# A schematic sole in foot lengths: y runs from the heel (0) to the toes (1), and x is positive towards the outer edge.
SOLE = _sites(
    "sole",
    [
        ("site1", "Forefoot, inner", -0.11, 0.74),
        ("site2", "Forefoot, middle", 0.0, 0.75),
        ("site3", "Forefoot, outer", 0.12, 0.7),
        ("site4", "Front of the arch", -0.07, 0.56),
        ("site5", "Midfoot, middle", 0.02, 0.55),
        ("site6", "Midfoot, outer", 0.11, 0.53),
        ("site7", "Back of the arch", -0.04, 0.36),
        ("site8", "Hindfoot, middle", 0.03, 0.33),
        ("site9", "Hindfoot, outer", 0.09, 0.35),
        ("site10", "Heel", 0.0, 0.12),
    ],
)

# One side of a standing body in body heights: x from the midline, y from the floor.
MUSCLES = _sites(
    "muscle",
    [
        ("APB", "Abductor pollicis brevis", 0.2, 0.46),
        ("AH", "Abductor hallucis", 0.04, 0.02),
        ("FDI", "First dorsal interosseous", 0.19, 0.44),
        ("ADM", "Abductor digiti minimi", 0.16, 0.45),
        ("ECR", "Extensor carpi radialis", 0.17, 0.59),
        ("FCR", "Flexor carpi radialis", 0.15, 0.58),
        ("BB", "Biceps brachii", 0.13, 0.7),
        ("TA", "Tibialis anterior", 0.07, 0.2),
        ("SOL", "Soleus", 0.05, 0.15),
        ("EDB", "Extensor digitorum brevis", 0.08, 0.03),
        ("other", "Another muscle", 0.0, 0.6),
    ],
)

STANDARD_SITES = SCALP + SOLE + MUSCLES
