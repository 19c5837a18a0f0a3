"""SciPy's distribution objects as the keys of a campaign, which results can store."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import scipy

from robust_asmc import limits
from robust_asmc.arrays import Floats
from robust_asmc.campaign.python_inputs.tabulating import cubics, refine
from robust_asmc.errors import InputError

Keys = dict[str, Any]

_MOST_VALUES = 10_000
_TOLERANCE = 1e-5
# No draw lies further out, since none is within 2⁻⁵³ of 0 or 1.
_SCORES = np.linspace(-8.25, 8.25, 67)
_SURE_SCORE = 4.0


class _Law(NamedTuple):
    """What SciPy's two interfaces have in common."""

    support: tuple[float, float]
    from_below: Callable[[Any], Any]
    from_above: Callable[[Any], Any]

    def at(self, scores: Floats) -> Floats:
        shares, upper = scipy.special.ndtr(-abs(scores)), scores > 0
        values = np.empty(len(scores))
        for side, function in [(~upper, self.from_below), (upper, self.from_above)]:
            if side.any():
                values[side] = function(shares[side])
        return np.clip(values, *self.support)


def is_distribution(value: Any) -> bool:
    """Told by its classes' home, so that no other campaign waits for `scipy.stats` to load."""
    return any(kind.__module__.startswith("scipy.stats.") for kind in type(value).__mro__)


def distribution_keys(given: Any) -> Keys:
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Far tails overflow and integrate badly; they are checked.
        if isinstance(given, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
            if given.numargs:
                raise InputError(f"it lacks its shapes. Freeze it: {given.name}({given.shapes}).")
            given = given()
        if hasattr(given, "dist") and hasattr(given, "ppf"):
            return _frozen(given)
        if hasattr(given, "icdf"):
            return _random_variable(given)
    raise InputError(
        "this is not a distribution of one variable. Give each input its own, and join them by "
        "[[correlation]]; or draw plants from it, and give them as samples_from."
    )


def _support(given: Any) -> tuple[float, float]:
    low, high = given.support()
    if np.size(low) != 1:
        raise InputError(
            "its parameters are arrays. Give one distribution, or [left, right] for a pair."
        )
    if not low <= high:
        raise InputError("SciPy finds its parameters invalid. Correct them.")
    return np.asarray(low, float).item(), np.asarray(high, float).item()


def _frozen(given: Any) -> Keys:
    family: Any = given.dist
    support = _support(given)
    shape_names = (family.shapes or "").replace(",", " ").split()
    named = dict(zip([*shape_names, "loc", "scale"], given.args, strict=False)) | given.kwds
    if isinstance(family, scipy.stats.rv_discrete):
        if hasattr(family, "xk"):
            return _choice(family.xk + named.get("loc", 0), family.pk)
        return _whole_numbers(given, support)
    law = _Law(support, given.ppf, given.isf)
    if not _is_stock(family):
        return _quantiles(law)
    numbers = {name: np.asarray(value, float).item() for name, value in named.items()}
    shapes = [numbers[name] for name in shape_names]
    loc, scale = numbers.get("loc", 0.0), numbers.get("scale", 1.0)
    keys = _built_in(family.name, shapes, loc, scale, support)
    if keys:
        return keys
    # Without a formula, SciPy searches for every quantile: far too slow for a campaign.
    searches = type(family)._ppf is scipy.stats.rv_continuous._ppf
    if searches or not _is_sound(given.ppf(scipy.special.ndtr(_SCORES[1:-1]))):
        return _quantiles(law)
    return {"dist": "scipy", "name": family.name, "shapes": shapes, "loc": loc, "scale": scale}


def _is_stock(family: Any) -> bool:
    """Whether its name alone brings it back."""
    stock: Any = getattr(scipy.stats, family.name, object)
    return type(stock) is type(family) and (stock.a, stock.b) == (family.a, family.b)


def _random_variable(given: Any) -> Keys:
    support = _support(given)
    if any(kind.__name__ == "DiscreteDistribution" for kind in type(given).__mro__):
        return _whole_numbers(given, support)
    if isinstance(given, scipy.stats.Normal):
        return {"dist": "normal", "mean": float(given.mu), "sd": float(given.sigma)}
    if isinstance(given, scipy.stats.Uniform):
        return {"dist": "uniform", **_bounds(support)}
    return _quantiles(_Law(support, given.icdf, given.iccdf))


def _bounds(support: tuple[float, float]) -> Keys:
    return {k: end for k, end in zip(("low", "high"), support, strict=True) if math.isfinite(end)}


def _built_in(
    name: str, shapes: list[float], loc: float, scale: float, support: tuple[float, float]
) -> Keys | None:
    """The campaign's own name for a distribution, which then draws the plants that a file does."""
    bounds = _bounds(support)
    match name:
        case "uniform":
            return {"dist": "uniform", **bounds}
        case "norm" | "truncnorm":
            return {"dist": "normal", "mean": loc, "sd": scale, **bounds}
        case "triang":
            return {"dist": "triangular", "mode": loc + shapes[0] * scale, **bounds}
        case "loguniform" | "reciprocal" if loc == 0:
            return {"dist": "loguniform", **bounds}
        case "lognorm" if loc == 0:
            return {"dist": "lognormal", "median": scale, "sigma": shapes[0]}
    return None


def _whole_numbers(given: Any, support: tuple[float, float]) -> Keys:
    if not support[1] - support[0] < _MOST_VALUES:
        raise InputError(
            f"a discrete distribution can have up to {_MOST_VALUES:,} values. List those that "
            'matter: { dist = "choice", values = [...], weights = [...] }.'
        )
    values: Floats = support[0] + np.arange(round(support[1] - support[0]) + 1.0)
    # SciPy's shifted values can miss its own lattice by rounding, where the masses would be 0.
    return _choice(values, given.pmf(values) if support[0].is_integer() else _steps(given, values))


def _steps(given: Any, values: Floats) -> Floats:
    return np.diff(given.cdf(values + 0.5), prepend=0.0)


def _choice(values: Floats, weights: Floats) -> Keys:
    drawn = weights > 0
    return {
        "dist": "choice",
        "values": np.asarray(values, float)[drawn].tolist(),
        "weights": np.asarray(weights, float)[drawn].tolist(),
    }


def _is_sound(values: Floats) -> bool:
    return bool((abs(values) <= limits.MAGNITUDE).all() and (np.diff(values) >= 0).all())


def _reach(law: _Law, sign: int) -> float:
    """How far out on one side SciPy still gives the quantiles."""
    reached, last = 0.0, law.at(np.zeros(1))[0]
    for score in _SCORES[_SCORES > 0]:
        value = math.nan
        with suppress(ArithmeticError, ValueError, RuntimeError):
            value = law.at(np.array([sign * score]))[0]
        if not _is_sound(sign * np.array([last, value])):
            break
        reached, last = score, value
    if reached < _SURE_SCORE:
        raise InputError(
            f"SciPy gives no usable quantile of it beyond a share of "
            f"{scipy.special.ndtr(-reached):.2g}. Truncate it, or choose another distribution."
        )
    return sign * reached


def _quantiles(law: _Law) -> Keys:
    scores = _SCORES[(_reach(law, -1) <= _SCORES) & (_reach(law, 1) >= _SCORES)]
    lower, median, upper = law.at(np.array([-1.0, 0.0, 1.0]))
    # Beyond these, a quantile that SciPy searches for is too noisy to follow any closer.
    inner = scores[abs(scores) <= 4.5]

    def allowed(values: Floats) -> Floats:
        size = upper - lower + abs(values - median)
        return _TOLERANCE * (np.minimum(size, abs(values) + 1e-6 * size) if lower > 0 else size)

    knots, values = refine(law.at, inner, (np.empty(0), np.empty(0)), cubics, allowed)
    below, above = scores[scores < inner[0]], scores[scores > inner[-1]]
    values = np.concatenate([law.at(below), values, law.at(above)])
    return {
        "dist": "quantiles",
        "scores": np.concatenate([below, knots, above]).tolist(),
        "values": np.maximum.accumulate(values).tolist(),
        **_bounds(law.support),
    }
