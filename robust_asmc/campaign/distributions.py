"""Distributions, each defined by its quantile function, so that any sampler can drive it."""

import math
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
import scipy
from pydantic import Field, model_validator

from robust_asmc.arrays import Floats
from robust_asmc.campaign.validation import KeyProblem, Number, Positive, Section, validate_variant
from robust_asmc.errors import InputError
from robust_asmc.words.messages import suggestion

_FURTHEST_SCORE = 1e4  # Standard deviations. Further out, rounding would spoil a truncated draw.


class Distribution(Section):
    dist: str

    def quantile(self, u: Floats) -> Floats:
        """The values below which a draw falls with probabilities `u`."""
        raise NotImplementedError

    def support(self, tail: float = 0.0) -> tuple[float, float]:
        """The least and greatest value. An unbounded side is cut where `tail` lies beyond."""
        with np.errstate(all="ignore"):
            low, high = self.quantile(np.array([0.0, 1.0]))
            cut_low, cut_high = self.quantile(np.array([tail, 1 - tail]))
        open_low, open_high = self.open_sides()
        return float(cut_low if open_low else low), float(cut_high if open_high else high)

    def open_sides(self) -> tuple[bool, bool]:
        """Whether the lower and the upper side lack a bound that a draw can reach."""
        return False, False


def require_order(low: float | None, high: float | None, *, strict: bool = False) -> None:
    if low is not None and high is not None and (low > high or (strict and low == high)):
        raise InputError(f"low ({low:g}) must be below high ({high:g}). Swap or correct them.")


class Uniform(Distribution):
    low: Number
    high: Number

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_order(self.low, self.high)
        return self

    def quantile(self, u: Floats) -> Floats:
        return np.clip(self.low * (1 - u) + self.high * u, self.low, self.high)


class LogUniform(Uniform):
    low: Positive
    high: Positive

    def quantile(self, u: Floats) -> Floats:
        logarithm = math.log(self.low) * (1 - u) + math.log(self.high) * u
        return np.clip(np.exp(logarithm), self.low, self.high)


class Triangular(Distribution):
    low: Number
    mode: Number
    high: Number

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_order(self.low, self.high, strict=True)
        if not self.low <= self.mode <= self.high:
            raise InputError(f"mode ({self.mode:g}) is out of range. Put it between low and high.")
        return self

    def quantile(self, u: Floats) -> Floats:
        width = self.high - self.low
        peak = (self.mode - self.low) / width
        share = np.where(u < peak, np.sqrt(peak * u), 1 - np.sqrt((1 - peak) * (1 - u)))
        return np.clip(self.low + width * share, self.low, self.high)


def _truncated_score(u: Floats, low: float, high: float) -> Any:
    """The usual case does without `scipy.stats`, whose import outlasts a small run."""
    if not low < 0 < high:
        return scipy.stats.truncnorm.ppf(u, low, high)
    special = scipy.special
    with np.errstate(divide="ignore"):
        inside = np.log(u) + special.log1p(-special.ndtr(low) - special.ndtr(-high))
        below = special.logsumexp([np.full_like(inside, special.log_ndtr(low)), inside], axis=0)
    return np.select([u == 0, u == 1], [low, high], special.ndtri_exp(np.minimum(below, 0)))


class _Gaussian(Distribution):
    """A normal distribution of some rising function of the value, with optional truncation."""

    low: Number | None = None
    high: Number | None = None

    def _score(self, value: float) -> float:
        raise NotImplementedError

    def _value(self, score: Floats) -> Floats:
        raise NotImplementedError

    def _score_range(self) -> tuple[float, float]:
        return (
            -math.inf if self.low is None else self._score(self.low),
            math.inf if self.high is None else self._score(self.high),
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_order(self.low, self.high, strict=True)
        low, high = self._score_range()
        if low > _FURTHEST_SCORE or high < -_FURTHEST_SCORE or not low < high:
            raise InputError("low and high leave no probability. Move them towards the centre.")
        return self

    def quantile(self, u: Floats) -> Floats:
        if self.low is None and self.high is None:
            return self._value(scipy.special.ndtri(u))
        return np.clip(self._value(_truncated_score(u, *self._score_range())), self.low, self.high)

    def open_sides(self) -> tuple[bool, bool]:
        return self.low is None, self.high is None


class Normal(_Gaussian):
    mean: Number
    sd: Positive

    def _score(self, value: float) -> float:
        return (value - self.mean) / self.sd

    def _value(self, score: Floats) -> Floats:
        return self.mean + self.sd * score


class LogNormal(_Gaussian):
    """`sigma` is the standard deviation of the natural logarithm."""

    median: Positive
    sigma: Annotated[float, Field(gt=0, le=10)]
    low: Positive | None = None
    high: Positive | None = None

    def _score(self, value: float) -> float:
        return (math.log(value) - math.log(self.median)) / self.sigma

    def _value(self, score: Floats) -> Floats:
        return self.median * np.exp(self.sigma * score)


class Choice(Distribution):
    values: Annotated[list[Number], Field(min_length=1)]
    weights: list[Positive] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.weights is not None and len(self.weights) != len(self.values):
            raise InputError("weights and values differ in number. Give one weight for each value.")
        return self

    def quantile(self, u: Floats) -> Floats:
        order = np.argsort(self.values, kind="stable")
        cumulative = np.cumsum(np.array(self.weights or [1.0] * len(order))[order])
        index = np.searchsorted(cumulative[:-1] / cumulative[-1], u, side="right")
        return np.array(self.values)[order][index]


def _families() -> dict[str, Any]:
    members = vars(scipy.stats).items()
    return {name: item for name, item in members if isinstance(item, scipy.stats.rv_continuous)}


class Named(Distribution):
    """One of SciPy's continuous distributions, with optional truncation."""

    name: str
    shapes: list[Number] = Field(default_factory=list)
    loc: Number = 0.0
    scale: Positive = 1.0
    low: Number | None = None
    high: Number | None = None

    def _call(self, method: str, *points: Any) -> Any:
        with np.errstate(all="ignore"):
            function = getattr(getattr(scipy.stats, self.name), method)
            return function(*points, *self.shapes, loc=self.loc, scale=self.scale)

    @cached_property
    def _range(self) -> tuple[float, float]:
        low, high = self._call("support")
        return (
            low if self.low is None else max(low, self.low),
            high if self.high is None else min(high, self.high),
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        family = _families().get(self.name)
        if family is None:
            problem = f"SciPy has no such distribution. {suggestion(self.name, _families())}"
            raise KeyProblem("name", self.name, problem)
        if len(self.shapes) != family.numargs or np.isnan(self._call("support")).any():
            raise InputError(
                f"{self.name} does not take these shapes. Give valid values for: "
                f"{family.shapes or 'none'}."
            )
        require_order(self.low, self.high, strict=True)
        if not np.diff(self._call("cdf", self._range))[0] > 1e-6:
            raise InputError("low and high leave no probability. Move them towards the centre.")
        return self

    def quantile(self, u: Floats) -> Floats:
        low, high = self._range
        first = 0.0 if self.low is None else self._call("cdf", low)
        last = 1.0 if self.high is None else self._call("cdf", high)
        shares = np.clip(first + u * (last - first), 2.0**-53, 1 - 2.0**-53)
        inside = np.clip(self._call("ppf", shares), low, high)
        return np.where(u <= 0, low, np.where(u >= 1, high, inside))

    def open_sides(self) -> tuple[bool, bool]:
        low, high = self._range
        # As for a lognormal, a density that falls to nothing at zero never gives zero.
        return math.isinf(low) or bool(low == 0 and self._call("pdf", 0.0) == 0), math.isinf(high)


class Quantiles(Distribution):
    """Any distribution, by its `values` at rising normal `scores`, joined by monotone cubics.

    A side without its bound, `low` or `high`, is unbounded.
    """

    scores: Annotated[list[Number], Field(min_length=2)]
    values: list[Number]
    low: Number | None = None
    high: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.values) != len(self.scores):
            raise InputError("scores and values differ in number. Give one value for each score.")
        ordered = [value for value in (self.low, *self.values, self.high) if value is not None]
        if (np.diff(self.scores) <= 0).any() or (np.diff(ordered) < 0).any():
            raise InputError("scores must rise, and values must not fall or pass low and high.")
        return self

    @cached_property
    def _curve(self) -> Any:
        with np.errstate(over="ignore"):
            return scipy.interpolate.PchipInterpolator(self.scores, self.values)

    def quantile(self, u: Floats) -> Floats:
        scores = np.clip(scipy.special.ndtri(u), self.scores[0], self.scores[-1])
        inside = np.clip(self._curve(scores), self.values[0], self.values[-1])
        low = -math.inf if self.low is None else self.low
        high = math.inf if self.high is None else self.high
        return np.where(u <= 0, low, np.where(u >= 1, high, inside))

    def open_sides(self) -> tuple[bool, bool]:
        return self.low is None or self.low == 0 < self.values[0], self.high is None


_DISTRIBUTIONS: dict[str, type[Section]] = {
    "uniform": Uniform,
    "loguniform": LogUniform,
    "normal": Normal,
    "lognormal": LogNormal,
    "triangular": Triangular,
    "choice": Choice,
    "scipy": Named,
    "quantiles": Quantiles,
}


def parse_distribution(table: Any) -> Distribution:
    distribution: Distribution = validate_variant(table, "dist", _DISTRIBUTIONS)
    return distribution
