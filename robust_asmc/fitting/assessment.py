"""One experiment at an optimum: how large its residual is, and what that says of the model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.fitting.comparison import Comparison, Residuals, Slopes
from robust_asmc.fitting.misfit import Misfit, misfit_of
from robust_asmc.fitting.noise import SensorNoise, assess_noise
from robust_asmc.fitting.record import Measurement
from robust_asmc.fitting.roughness import is_still, white_level


@dataclass(frozen=True)
class Assessment:
    comparison: Comparison
    residuals: Residuals
    slopes: Slopes
    noise: SensorNoise

    @classmethod
    def at(cls, comparison: Comparison, point: Floats) -> "Assessment":
        residuals = comparison.residuals(point)
        slopes = comparison.slopes(residuals, central=True)
        return cls(comparison, residuals, slopes, assess_noise(comparison, residuals, slopes))

    @property
    def record(self) -> Measurement:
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

    @cached_property
    def misfit(self) -> Misfit:
        comparison, residuals = self.comparison, self.residuals
        errors, model = comparison.errors(residuals), comparison.curves(residuals)[0]
        return misfit_of(self.record, errors, model, comparison.floor)

    @property
    def is_misfit(self) -> bool:
        return self.misfit.is_gross and not self.is_silent

    @property
    def is_silent(self) -> bool:
        """Whether the readings hold no response, as opposed to one that the model misses."""
        if self.noise.explains:
            return False
        is_missed = self.misfit.is_gross and self.misfit.is_real
        return not is_missed or is_still(self.record.response, axis=None)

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
