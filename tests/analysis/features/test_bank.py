"""What the bank promises as a whole: its names, its version, and its conduct on any input."""

import hashlib
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from evokebase_analysis.features import BANK_VERSION, FEATURE_NAMES, describe, extract_features
from evokebase_analysis.features.bank import FAMILIES
from evokebase_analysis.features.views import SHORT, Stack
from tests.support.features import example, features_of, generated_sweep
from tests.support.real_meps import real_meps

pytestmark = pytest.mark.filterwarnings("error")

# Stored features are reused by their version. Never edit an entry: raise BANK_VERSION and add one.
PINNED = {
    "1": (
        "9efd984ffd1b57b3",
        {
            "morphology": 1055.45274,
            "distribution": 1267.97964,
            "outliers": 1692.87319,
            "autocorrelation": 1545.69629,
            "nonlinear": 579.44528,
            "information": 1324.63123,
            "spectrum": 551.15162,
            "wavelets": 1747.06303,
            "stationarity": 1921.29792,
            "extrema": 2684.80311,
            "entropy": 2476.68743,
            "symbolic": 2981.31081,
            "surprise": 1154.14416,
            "forecasts": 1024.92361,
            "autoregression": 469.2224,
            "fluctuation": 1765.7868,
            "embedding": 515.40391,
            "visibility": 1639.88298,
            "preprocessing": -658.89604,
        },
    )
}

SWEEP = generated_sweep()
INDEX = np.arange(1850)
FAMILY = np.array([describe(name).family for name in FEATURE_NAMES])
AWKWARD = {
    "clipped": SWEEP.clip(-100, 100),
    "quantised": np.round(SWEEP / 15) * 15,
    "flat outside the response": np.round(SWEEP / 200),
    "ramp": INDEX,
    "sine": np.sin(INDEX / 9),
    "alternating": INDEX % 2,
    "step": INDEX > 900,
    "first sample alone": INDEX == 0,
    "last sample alone": INDEX == 1849,
    "huge": np.sign(SWEEP) * 1.7e308,
    "tiny": SWEEP * 1e-310,
}


def fingerprints():
    """For each family, a sum to which every value contributes, whatever its scale."""
    terms = np.arcsinh(1000 * extract_features([SWEEP])[0]) * (2 + np.cos(np.arange(len(FEATURE_NAMES))))
    return {str(family): float(terms[family == FAMILY].sum()) for family in dict.fromkeys(FAMILY)}


def test_names_and_values_change_only_with_the_version():
    names, values = PINNED[BANK_VERSION]
    assert hashlib.sha256("\n".join(FEATURE_NAMES).encode()).hexdigest()[:16] == names
    assert fingerprints() == pytest.approx(values, abs=1e-4)


def test_every_feature_has_a_name_a_definition_and_a_phrase_of_its_own():
    descriptions = [describe(name) for name in FEATURE_NAMES]
    for field in ("name", "text", "phrase"):
        assert len({getattr(description, field) for description in descriptions}) == len(FEATURE_NAMES)
    for description in descriptions:
        assert re.fullmatch(rf"{description.family}\.[a-z_]+\.[a-z0-9_.]+", description.name)
        assert not re.search(r"[{}]|\de\+", description.text + description.phrase)


def test_an_unknown_name_is_named_in_the_error():
    with pytest.raises(KeyError, match="no feature named 'latency'"):
        describe("latency")


def test_the_manual_gives_each_familys_true_count():
    manual = (Path(__file__).parents[3] / "docs" / "features.md").read_text(encoding="utf-8")
    assert {key: int(count) for key, count in re.findall(r"^\| `(\w+)` \| (\d+) \|", manual, re.M)} == Counter(FAMILY)


def test_importing_the_bank_loads_no_heavy_library():
    code = "import sys, evokebase_analysis.features; print(*{'numba', 'scipy', 'sklearn'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.strip() == ""


def test_a_sweeps_features_do_not_depend_on_its_batch():
    batch = np.array([SWEEP, SWEEP * np.nan, SWEEP * 0, *AWKWARD.values(), generated_sweep(1)])
    before = batch.copy()
    alone = np.vstack([extract_features([sweep]) for sweep in batch])
    np.testing.assert_array_equal(extract_features(batch), alone)
    np.testing.assert_array_equal(extract_features(np.asfortranarray(batch)[::-1]), alone[::-1])
    np.testing.assert_array_equal(batch, before)


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.key)
def test_a_view_gives_the_same_bits_alone_as_among_others(family):
    rows = np.array([example()[0][view.key] for view in SHORT] * 8)
    for block in (block for block in family.blocks if block.views == SHORT):
        together = block.compute(Stack(rows))
        for row in range(len(SHORT)):
            for alone, among in zip(block.compute(Stack(rows[[row]])), together, strict=True):
                np.testing.assert_array_equal(alone[0], among[row - len(SHORT)], block.compute.__name__)


@pytest.mark.parametrize("sweep", [SWEEP, AWKWARD["quantised"]])
def test_only_morphology_depends_on_gain_and_offset(sweep):
    original, changed = extract_features([sweep, 3.7 * sweep + 11])[:, FAMILY != "morphology"]
    np.testing.assert_allclose(changed, original, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("kind", ["clipped", "quantised", "sine"])
def test_a_clipped_or_quantised_sweep_has_every_feature(kind):
    assert np.isfinite(extract_features([AWKWARD[kind]])).all()


def test_a_flat_view_alone_is_undefined():
    features = features_of(AWKWARD["flat outside the response"])
    assert all(np.isnan(value) == (".late." in name) for name, value in features.items())


@pytest.mark.parametrize("level", [0, 3.3])
def test_a_flat_sweep_has_no_size_and_no_shape(level):
    defined = {name: value for name, value in features_of(np.full(1850, level)).items() if not np.isnan(value)}
    assert "morphology.raw.peak_to_peak_uv" in defined
    assert all(name.startswith("morphology.") and value == 0 for name, value in defined.items())


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_sweep_with_a_missing_sample_has_no_features(bad):
    assert np.isnan(extract_features([np.where(INDEX == 700, bad, SWEEP)])).all()


def test_a_masked_sample_is_missing():
    assert np.isnan(extract_features(np.ma.array([SWEEP], mask=[INDEX == 700]))).all()


@pytest.mark.parametrize("samples", [32, 300, 1920, 4800])
def test_other_lengths_lack_only_the_periods_that_they_do_not_reach(samples):
    features = features_of(np.random.default_rng(0).normal(size=samples).cumsum())
    missing = [name for name, value in features.items() if np.isnan(value)]
    assert all(name.startswith("morphology.raw.rms") for name in missing)
    assert bool(missing) == (samples < 1850)


@settings(max_examples=40)
@given(
    arrays(
        np.float64,
        st.tuples(st.just(1), st.integers(32, 2000)),
        elements=st.floats(allow_nan=False, allow_infinity=False),
    )
)
def test_no_finite_sweep_crashes_warns_or_gives_infinity(sweeps):
    assert not np.isinf(extract_features(sweeps)).any()


def test_integers_do_not_overflow():
    counts = np.round(SWEEP * 25)[None]
    np.testing.assert_array_equal(extract_features(counts.astype(np.int16)), extract_features(counts))


def test_no_sweeps_give_no_rows():
    assert extract_features(np.empty((0, 1850))).shape == (0, len(FEATURE_NAMES))


@pytest.mark.parametrize(
    ("sweeps", "message"),
    [
        (SWEEP, r"2-D array .* \(1850,\)"),
        (SWEEP[None, None], "2-D array"),
        (SWEEP[:, None], "too short.*Each row must be one sweep"),
        (SWEEP[None, :31], "31 samples are too short"),
        ([SWEEP, SWEEP[1:]], "rows of one length"),
        ([["a"] * 40], "real numbers"),
        (SWEEP[None] * 1j, "real numbers"),
    ],
)
def test_what_is_not_a_batch_of_sweeps_is_refused_with_the_cause(sweeps, message):
    with pytest.raises(ValueError, match=message):
        extract_features(sweeps)


def test_over_3000_features_are_finite_and_no_near_copy_on_real_meps(shared_data):
    features = extract_features(
        np.vstack([sweeps[:: 1 + len(sweeps) // 30] for sweeps in real_meps(shared_data).values()])
    )
    assert np.isfinite(features).all()
    varying = features[:, np.ptp(features, axis=0) > 0]
    copies = np.triu(np.abs(np.corrcoef(varying.T, dtype=np.float32)) > 0.999, 1).any(axis=0)
    assert np.count_nonzero(~copies) > 3500
