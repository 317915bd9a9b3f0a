"""The views, and the families that describe frequencies and scales, against SciPy, PyWavelets and known cases."""

import itertools

import numpy as np
import pytest
import pywt
from scipy import linalg, ndimage, signal, stats

from tests.support.features import (
    TIMES_MS,
    assert_family_matches,
    example,
    features_of,
    generated_sweep,
    line_slope,
    mean_and_sd,
    pearson,
    rms,
    sign_changes,
)


def spectrum(x):
    transform = (linalg.dft(230) @ x)[1:116]
    cycles, power = np.arange(1, 116), signal.periodogram(x, return_onesided=False)[1][1:116]
    power /= power.sum()
    for low, high in itertools.pairwise((1, 2, 3, 5, 7, 10, 14, 19, 26, 35, 47, 64, 86, 116)):
        yield f"band{low}to{high - 1}", np.log(power[(cycles >= low) & (cycles < high)].sum())
    yield from ((f"rolloff{share}", cycles[power.cumsum() >= share / 100][0]) for share in (10, 50, 90, 99))
    yield from zip(("centroid", "spread"), mean_and_sd(cycles, power), strict=True)
    yield "log_spread", mean_and_sd(np.log(cycles), power)[1]
    yield from {"peak": cycles[power.argmax()], "peak_share": power.max(), "entropy": stats.entropy(power)}.items()
    yield "flatness", np.log(stats.gmean(power) / power.mean())
    yield "ripple", abs(np.diff(np.log(power))).mean()
    for name, low, high in (("low", 0, 10), ("middle", 10, 40), ("high", 40, 115)):
        yield f"slope_{name}", line_slope(np.log(cycles[low:high]), np.log(power[low:high]))
    for low, high in itertools.pairwise((1, 4, 10, 26, 64, 115)):
        # The definition in time: the circular mean of the band's squared envelope.
        band = np.zeros(230, complex)
        band[low : high + 1] = transform[low - 1 : high]
        moment = abs(np.fft.ifft(band)) ** 2 @ np.exp(2j * np.pi * np.arange(230) / 230) * 230
        yield f"delay_from{low}", np.angle(moment) / (2 * np.pi) % 1
        yield f"focus_from{low}", abs(moment) / (abs(band[1:]) @ abs(band[:-1]))
    frames = signal.spectrogram(x, window="hann", nperseg=46, noverlap=23, return_onesided=False)[2][:24]
    welch = signal.welch(x, nperseg=46, return_onesided=False)[1][:24]
    spectra = frames / frames.sum(axis=0)
    centroids = np.arange(24) @ spectra
    yield "welch_centroid", np.average(np.arange(24), weights=welch)
    yield "welch_entropy", stats.entropy(welch)
    yield "centroid_sd", centroids.std()
    yield "chirp", line_slope(np.arange(9), centroids)
    yield "centroid_by_power", pearson(centroids, np.log(frames.sum(axis=0)))
    yield "flux", abs(np.diff(spectra)).sum(axis=0).mean()


def wavelets(x):
    transforms = {}
    for width in (1, 3, 8, 20):
        hat = pywt.ContinuousWavelet("mexh").wavefun(length=16 * width + 1)[0]
        transforms[width] = c = ndimage.convolve1d(x, hat / linalg.norm(hat), mode="reflect")
        yield f"ricker{width}_energy", np.log(rms(c))
        yield f"ricker{width}_peak", c.max() / rms(c)
        yield f"ricker{width}_trough", c.min() / rms(c)
        yield f"ricker{width}_entropy", stats.entropy(c**2)
        yield from zip(
            (f"ricker{width}_time", f"ricker{width}_duration"), mean_and_sd(np.linspace(0, 1, 230), c**2), strict=True
        )
        yield f"ricker{width}_crossings", sign_changes(c)
    for width, wider in itertools.pairwise(transforms):
        yield f"ricker{width}_coupling", pearson(abs(transforms[width]), abs(transforms[wider]))
    details = pywt.swt(np.pad(x, (0, 26)), "haar", level=5)[::-1]
    for level in (1, 3, 5):
        span = 2**level
        rise = -details[level - 1][1][: 231 - span]
        yield from {f"haar{span}_rise": rise.max(), f"haar{span}_fall": -rise.min()}.items()
        yield f"haar{span}_typical", np.log(abs(rise)).mean()
        yield f"haar{span}_order", rise.argmin() - rise.argmax()


def fluctuation(x):
    scales = np.array([5, 10, 23, 46, 115])
    curves = {"dfa": [], "typical": [], "hurst": [], "variation": []}
    for scale in scales:
        left = signal.detrend(np.cumsum(x).reshape(-1, scale))
        curves["dfa"].append(rms(left))
        curves["typical"].append(stats.gmean([rms(part) for part in left]))
        curves["hurst"].append(
            np.mean([np.ptp(np.cumsum(part - part.mean())) / part.std() for part in x.reshape(-1, scale)])
        )
        curves["variation"].append(abs(x[scale // 5 :] - x[: -(scale // 5)]).mean())
    for name, curve in curves.items():
        for part, low, high in (("exponent", 5, 115), ("short", 5, 10), ("middle", 10, 46), ("long", 46, 115)):
            used = (scales >= low) & (scales <= high)
            yield f"{name}_{part}", line_slope(np.log(scales[used]), np.log(curve)[used])
        yield f"{name}_misfit", np.sqrt(np.polyfit(np.log(scales), np.log(curve), 1, full=True)[1][0] / 5)
    yield "katz", np.log(abs(np.diff(x)).sum() / abs(x - x[0]).max())


@pytest.mark.parametrize("oracle", [spectrum, wavelets, fluctuation])
def test_every_statistic_of_scale_matches_its_definition(oracle):
    assert_family_matches(oracle.__name__, oracle)


def test_the_views_are_block_means_of_the_sweep():
    sweep, (views, _) = generated_sweep(), example()
    coarse = sweep[:1848].reshape(-1, 8).mean(axis=1)
    pairs = [sweep[start : start + 462].reshape(-1, 2).mean(axis=1) for start in range(1388)]
    start = np.argmax([pearson(part[:230], views["response"]) for part in pairs])
    expected = {
        "full": sweep,
        "wave": coarse[:230],
        "slope": np.diff(coarse),
        "envelope": abs(signal.hilbert(coarse[:230] - coarse[:230].mean())),
        "response": pairs[start][:230],
        "response_slope": np.diff(pairs[start]),
        "late": sweep[930:].reshape(-1, 4).mean(axis=1),
    }
    assert TIMES_MS[start + 231] == pytest.approx(26, abs=2)
    for key, series in expected.items():
        np.testing.assert_allclose(views[key], stats.zscore(series), atol=1e-8, err_msg=key)


def test_the_response_view_does_not_depend_on_the_latency():
    early, late = features_of(generated_sweep()), features_of(np.roll(generated_sweep(), 320))
    assert late["extrema.wave.maximum_time"] == early["extrema.wave.maximum_time"] + 40
    assert late["entropy.response.sample_m2_r0.05"] == pytest.approx(early["entropy.response.sample_m2_r0.05"])


@pytest.mark.parametrize("samples", [500, 1850, 4625])
def test_a_sweep_of_another_length_is_stretched_to_the_same_views(samples):
    features = features_of(np.sin(2 * np.pi * 12 * np.arange(samples) / samples))
    assert (features["spectrum.wave.peak"], features["spectrum.late.peak"]) == (12, 6)


def test_fluctuations_of_noise_and_of_its_sum_have_the_textbook_exponents():
    noise = np.random.default_rng(0).normal(size=(12, 1850))
    for sweeps, exponent in ((noise, 0.5), (noise.cumsum(axis=1), 1.5)):
        assert np.mean([features_of(x)["fluctuation.wave.dfa_exponent"] for x in sweeps]) == pytest.approx(
            exponent, abs=0.1
        )
