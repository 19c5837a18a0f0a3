"""One experiment at an optimum: how large its residual is, and what that says of the model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.fitting.comparison import Comparison, Residuals, Slopes
from robust_asmc.fitting.noise import Noise, assess_noise, white_level
from robust_asmc.fitting.records import Record

_GROSS = 0.05
"""The share of the readings' swing from which a systematic residual condemns the model."""
_UNEXPLAINED = 0.6


@dataclass(frozen=True)
class Assessment:
    comparison: Comparison
    residuals: Residuals
    slopes: Slopes
    noise: Noise

    @classmethod
    def at(cls, comparison: Comparison, point: Floats) -> "Assessment":
        residuals = comparison.residuals(point)
        slopes = comparison.slopes(residuals, central=True)
        return cls(comparison, residuals, slopes, assess_noise(comparison, residuals, slopes))

    @property
    def record(self) -> Record:
        return self.comparison.record

    @cached_property
    def rms(self) -> float:
        return float(np.sqrt(np.nanmean(self.comparison.errors(self.residuals) ** 2)))

    @cached_property
    def white(self) -> float:
        """The part of the residual that changes from row to row."""
        return float(np.sqrt(np.mean(white_level(self.comparison.errors(self.residuals)) ** 2)))

    @property
    def slow(self) -> float:
        return float(np.sqrt(max(self.rms**2 - self.white**2, 0)))

    @property
    def is_imperfect(self) -> bool:
        return self.noise.systematic and self.rms > 10 * self.comparison.floor

    @property
    def tolerable(self) -> float:
        """The largest slow residual that a model may leave and still be said to fit."""
        return max(self.white, _GROSS * self.record.swing, 10 * self.comparison.floor)

    @property
    def is_misfit(self) -> bool:
        wild = self.noise.explains and self.slow > _UNEXPLAINED * self.record.swing
        return self.slow > self.tolerable and (self.noise.systematic or wild) and not self.is_silent

    @property
    def is_silent(self) -> bool:
        """Whether the readings hold no response, as opposed to one that the model misses."""
        still = self.record.swing <= 1.5 * np.sqrt(np.mean(white_level(self.record.readings) ** 2))
        missed = self.noise.systematic and self.slow > self.tolerable and not still
        return not (self.noise.explains or missed)

    @property
    def inflation(self) -> float:
        """The variance of white noise that would do the fit as much harm as this noise does."""
        information = self.slopes.information
        identity = np.eye(len(information))
        inverse = np.linalg.inv(information + identity * (1 + 1e-10 * information))
        harm, count = (np.sum(inverse * matrix) for matrix in (self.noise.scatter, information))
        return max(float(harm / count), 1e-2) if count > 1e-3 else 1.0

    def reweighted(self) -> Comparison:
        weights = self.comparison.weights / np.sqrt(self.inflation)
        return self.comparison.at(self.comparison.level, weights)
