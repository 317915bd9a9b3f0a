"""The public MEPs that last 100 ms, as the engine passes them to the feature bank."""

import numpy as np

from evokebase_analysis.io import ReadOptions, read_recording
from evokebase_analysis.mep.resampling import model_series

SOURCES = {
    "keypoint/test_*": ReadOptions(),
    "mepfeatx/*.mat": ReadOptions(unit="uV", rate_hz=3000, start_ms=-50, variable="meps"),
    "signal/*.mat": ReadOptions(),
    "labchart/*.txt": ReadOptions(),
    "brainvision/*.vhdr": ReadOptions(),
}


def real_meps(shared_data):
    """(sweeps, 1850) for each source."""
    return {
        pattern.split("/")[0]: np.array(
            [
                model_series(sweep)
                for path in sorted((shared_data / "mep").glob(pattern))
                for sweep in read_recording(path, options).sweeps
            ]
        )
        for pattern, options in SOURCES.items()
    }
