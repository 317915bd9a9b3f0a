"""What can be set in measuring a visit and in training. The defaults follow Biurrun Manresa et al. 2013."""

import math
from dataclasses import dataclass

from evokebase_analysis.errors import InputError
from evokebase_analysis.settings import setting


@dataclass(frozen=True)
class MeasureSettings:
    window_ms: tuple[float, ...] = setting((60.0, 180.0), "Reflex window (ms)")
    baseline_ms: tuple[float, ...] = setting((-65.0, -5.0), "Baseline (ms)", ours=True)
    z_threshold: float = setting(12.0, "z-score above which a reflex is present", "Jensen et al. 2012.", low=0)
    field_level: float = setting(0.25, "Reflex rate at the edge of the receptive field", low=0, high=1, ours=True)
    interpolation_power: float = setting(4.0, "Power of the inverse distance", low=1, high=16, ours=True)
    offset_sd: float = setting(0.3, "Offset that is removed, in baseline SDs", low=0, ours=True)

    def __post_init__(self) -> None:
        for name, span in (("reflex window", self.window_ms), ("baseline", self.baseline_ms)):
            if len(span) != 2 or not -math.inf < span[0] < span[1] < math.inf:
                raise InputError(f"The {name} needs a start and a later end, in ms")
        if self.baseline_ms[1] > self.window_ms[0]:
            raise InputError("The baseline must end before the reflex window starts")


@dataclass(frozen=True)
class TrainingSettings:
    neighbours: int = setting(5, "Neighbours (k)", "Kept unless leave-one-out finds a better value.", low=1, high=25)
    bins: int = setting(30, "Histogram bins", "Kept unless leave-one-out finds a better value.", low=2, high=200)
    tune: bool = setting(True, "Choose k and the bins by leave-one-out")
    neighbour_choices: tuple[int, ...] = setting((3, 5, 7, 9), "Values of k to try", low=1, high=25, ours=True)
    bin_choices: tuple[int, ...] = setting((10, 20, 30, 60), "Numbers of bins to try", low=2, high=200, ours=True)
    range_sd: float = setting(1.0, "Histogram range", "SDs on each side of the training mean.", low=0.1, high=10)
    holdout_share: float = setting(0.15, "Share of subjects for validation, and again for the test", low=0.1, high=0.25)
    older_from_years: float = setting(50.0, "Age at which the older stratum starts", low=1, high=120)
    training_sizes: int = setting(7, "Training sizes", low=1, high=12)
    subsets: int = setting(10, "Balanced subsets of each size", low=1, high=50)
    site_rate: float = setting(0.75, "Validation rate that a site must reach", low=0.5, high=1)
    site_coverage: float = setting(
        0.5, "Share of each group in which a site must be recorded", low=0.5, high=1, ours=True
    )
    penalties: tuple[float, ...] = setting(
        (3.0, 30.0, 300.0), "The challenger's ridge penalties to try", low=0.01, high=1e6, ours=True
    )
    repeats: int = setting(
        30, "Repeats of the whole search", "Each on a new split, to show the spread.", low=0, high=1000, ours=True
    )

    @property
    def neighbour_grid(self) -> list[int]:
        return sorted({self.neighbours, *(self.neighbour_choices if self.tune else ())})

    @property
    def bin_grid(self) -> list[int]:
        return sorted({self.bins, *(self.bin_choices if self.tune else ())})
