"""The noise in one experiment's residuals, and what it does to the fit.

Least squares is hurt by the noise at the frequencies that it listens to, which are low ones. There
the residuals understate it, because the fit has absorbed a part. So a spectrum is estimated by
restricted maximum likelihood, which allows for that, and averaged over all the shapes that the
residuals cannot rule out. Cosine coefficients of stationary noise are nearly independent, so sums
over a few bands of them carry all that is needed.

Sensors are first rotated into the residuals' principal components, or channels. These share one
spectrum, except those that stand out, as a drift that all sensors see does.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from robust_asmc.arrays import Floats
from robust_asmc.fitting.bands import Bands, bridged
from robust_asmc.fitting.comparison import Comparison, Residuals, Slopes

_STANDS_OUT = 8.0
"""The gain in log likelihood for which a channel gets a spectrum of its own."""
_MOST_OWN = 8
_CHANCE = 1e-5


@dataclass(frozen=True)
class SensorNoise:
    scatter: Floats
    """The covariance of the cost's gradient. With white noise it equals the information."""
    explains: bool
    """Whether the model follows the readings better than a constant does."""


def assess_noise(comparison: Comparison, residuals: Residuals, slopes: Slopes) -> SensorNoise:
    record = comparison.record
    rows = record.present.any(axis=1)
    present, values = record.present[rows], residuals.values[rows]
    effects = _absorbed(np.dstack([slopes.values, residuals.start_slopes])[rows])
    # What other constants would explain is disagreement between experiments, and not noise.
    values = values - effects @ np.tensordot(values, effects, axes=2)
    moving = np.nan_to_num(record.response)[rows]
    series = bridged(np.dstack([effects, values, moving * comparison.weights]), present)
    rotation = np.linalg.eigh(series[:, :, -2].T @ series[:, :, -2])[1][:, ::-1]
    bands = Bands(len(values), record.has_offsets)
    transformed = bands.transform(series, rotation)
    gram = bands.gram(transformed[:, :, :-1])
    distortion = record.distortion
    spectra = _spectra(gram, bands, distortion[:, : bands.resolved_by(present.mean())])
    spectra += np.mean(comparison.weights * comparison.floor) ** 2
    expected = spectra @ distortion
    # A hum or a fault of the model has a peak, which no smooth spectrum follows.
    power = gram[:, :, -1, -1]
    peaks = power > expected * scipy.stats.chi2.isf(1e-3, bands.counts)
    whitening = np.repeat(expected, bands.counts, axis=1) ** -0.5
    spectra *= np.where(peaks, power / bands.counts / expected, 1)
    heard = bands.gram(bands.transform(slopes.values[rows], rotation))
    freedom = max(present.sum() - effects.shape[2] - record.has_offsets * present.shape[1], 1)
    student = (scipy.special.stdtrit(freedom, 0.975) / scipy.special.ndtri(0.975)) ** 2
    scatter = student * np.einsum("cb,cbij->ij", spectra, heard) + slopes.start.T @ slopes.start

    left, before = (transformed[:, :, column] * whitening for column in (-2, -1))
    gain = np.sum(before**2) - np.sum(left**2)
    explains = gain > scipy.stats.chi2.isf(_CHANCE, effects.shape[2] + 1)
    explains |= np.sum(moving**2) > 10 * np.sum((values / comparison.weights) ** 2)
    return SensorNoise(scatter, bool(explains))


def _absorbed(slopes: Floats) -> Floats:
    """An orthonormal basis of the directions in which the readings outweigh the priors."""
    columns = slopes.reshape(-1, slopes.shape[2])
    sizes, axes = np.linalg.eigh(columns.T @ columns)
    kept = sizes > max(1, 1e-12 * sizes[-1])
    kept[: -max(len(columns) // 2, 1)] = False
    return (columns @ (axes[:, kept] / np.sqrt(sizes[kept]))).reshape(*slopes.shape[:2], -1)


def _spectra(gram: Floats, bands: Bands, distortion: Floats) -> Floats:
    """Shaped (channel, band), from the Gram matrices of the effects and, last, the residuals.

    Only the bands for which `distortion` has a column are looked at.
    """
    (shapes, odds), count = bands.shapes(), len(gram)
    seen, means = shapes @ distortion, np.ones(gram.shape[:2])
    gram, counts = gram[:, : seen.shape[1]], bands.counts[: seen.shape[1]]
    best = np.ones(gram.shape[:2])
    freedom = max(counts.sum() - (gram.shape[2] - 1) / count, 1)

    def weighted(spectra: Floats, chosen: NDArray[np.intp]) -> Floats:
        return np.einsum("cb,cbij->ij", 1 / spectra[chosen], gram[chosen])

    def estimate(spectra: Floats, averages: Floats, group: NDArray[np.intp]) -> None:
        """One spectrum for these channels, with those of the others as they are."""
        whole = _regular(weighted(spectra, np.arange(count)))
        mixture = np.append(-np.linalg.solve(whole[:-1, :-1], whole[:-1, -1]), 1)
        own = gram[group].sum(axis=0)
        power = np.maximum(own @ mixture @ mixture, 1e-30)
        levels = (power / seen).sum(axis=1, keepdims=True) / (freedom * len(group))
        trials = levels * seen
        others = weighted(spectra, np.setdiff1d(np.arange(count), group))
        matrices = others + np.tensordot(1 / trials, own, axes=1)
        scores = odds + _likelihood(matrices, len(group) * np.log(trials) @ counts)
        spectra[group] = trials[scores.argmax()]
        averages[group] = scipy.special.softmax(scores) @ (levels * shapes)

    def score(spectra: Floats) -> float:
        whole = weighted(spectra, np.arange(count))
        return float(_likelihood(whole, np.sum(np.log(spectra) @ counts)))

    channels = np.arange(count)
    estimate(best, means, channels)
    if np.ptp(best):
        estimate(best, means, channels)
    for channel in channels[:-1][:_MOST_OWN]:
        trial, averages = best.copy(), means.copy()
        estimate(trial, averages, channels[channel : channel + 1])
        if score(trial) < score(best) + _STANDS_OUT / 2:
            break
        estimate(trial, averages, channels[channel + 1 :])
        if score(trial) < score(best) + _STANDS_OUT:
            break
        best, means = trial, averages
    return np.asarray(means)


def _regular(matrices: Floats) -> Floats:
    identity = np.eye(matrices.shape[-1])
    return matrices + identity * (1e-10 * matrices + 1e-100)


def _likelihood(matrices: Floats, log_variances: Floats) -> Floats:
    """The restricted log likelihood, from the Gram matrices of whitened effects and residuals."""
    pivots = np.diagonal(np.linalg.cholesky(_regular(matrices)), axis1=-2, axis2=-1)
    return -(log_variances + pivots[..., -1] ** 2) / 2 - np.log(pivots[..., :-1]).sum(axis=-1)


def is_beyond_chance(series: Floats, patterns: Floats, without_mean: bool) -> bool:
    """Whether orthonormal patterns explain more of a series than the noise they leave could."""
    bands = Bands(len(series), without_mean)
    gram = bands.gram(bands.cosines(np.column_stack([patterns, series / abs(series).max()]))[None])
    spectra = _spectra(gram, bands, np.eye(len(bands.counts)))
    whole = _regular(np.einsum("cb,cbij->ij", 1 / spectra, gram))
    explained = whole[-1, :-1] @ np.linalg.solve(whole[:-1, :-1], whole[:-1, -1])
    count, left = patterns.shape[1], len(series) - patterns.shape[1] - without_mean
    return bool(explained > 1.5 * count * scipy.stats.f.isf(_CHANCE, count, left))
