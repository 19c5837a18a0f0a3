"""The inputs that are fitted, in coordinates in which each prior has mean 0 and variance 1.

A positive input is taken by its logarithm, since physical constants trade off as products.
"""

from collections import Counter
from collections.abc import Collection

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.campaign.distributions import (
    Choice,
    Distribution,
    LogNormal,
    LogUniform,
    Normal,
    Uniform,
)
from robust_asmc.campaign.problem import PRACTICAL_TAIL, Problem
from robust_asmc.errors import InputError
from robust_asmc.fitting.record import Measurement
from robust_asmc.fitting.response import inputs_behind
from robust_asmc.model.plants import Plants

_MOST_UNKNOWNS = 100
_MOST_IN_FIELD = 32
_SHARES = (np.arange(256) + 0.5) / 256
_FLAT = 0.01
"""The precision that stands for a uniform prior's, so that every posterior is a proper one."""


class Unknowns:
    """Points are shaped (unknown) or (unknown, plant)."""

    def __init__(
        self, problem: Problem, records: list[Measurement], linear: Collection[str] = ()
    ) -> None:
        """The inputs that `linear` names are taken by their values, if their priors allow."""
        self.problem, self.names = problem, _fitted_names(problem, records)
        self.priors = [problem.drawn[name] for name in self.names]
        self.logarithmic = np.array(
            [_is_logarithmic(problem.drawn[name], name in linear) for name in self.names]
        )
        self._centre, self.scale = np.zeros(len(self)), np.ones(len(self))
        spread = self.quantiles(_SHARES)
        self._centre, self.scale = spread.mean(axis=1), spread.std(axis=1)
        self._support = np.array([prior.support(PRACTICAL_TAIL) for prior in self.priors])
        self.low, self.high = self.points(self._support).T
        self.prior_interval = self.quantiles(np.array([0.025, 0.975]))
        self.correlation = np.eye(len(self))
        linked = [i for i, name in enumerate(problem.correlated) if name in self.names]
        places = [self.names.index(problem.correlated[i]) for i in linked]
        self.correlation[np.ix_(places, places)] = problem.mixing[linked] @ problem.mixing[linked].T
        self.precision = np.linalg.inv(self.correlation).astype(float)
        self._rows = [problem.inputs.index(name) for name in self.names]
        medians = [np.median(column) for column in problem.columns.values()]
        medians += [prior.quantile(np.array([0.5]))[0] for prior in problem.drawn.values()]
        self._medians = np.array(medians)

    def __len__(self) -> int:
        return len(self.names)

    def quantiles(self, shares: Floats) -> Floats:
        """Each prior's quantiles, at shares that are shaped (plant) or (unknown, plant)."""
        shares = np.broadcast_to(shares, (len(self), shares.shape[-1]))
        return self.points(
            np.array([p.quantile(u) for p, u in zip(self.priors, shares, strict=True)])
        )

    def points(self, values: Floats) -> Floats:
        plain = values.copy()
        plain[self.logarithmic] = np.log(values[self.logarithmic])
        return np.asarray(((plain.T - self._centre) / self.scale).T)

    def unscaled(self, points: Floats) -> Floats:
        """The values, or their logarithms."""
        return np.asarray((points.T * self.scale + self._centre).T)

    def values(self, points: Floats) -> Floats:
        values = self.unscaled(points)
        values[self.logarithmic] = np.exp(values[self.logarithmic])
        return np.asarray(np.clip(values.T, *self._support.T).T)

    def reported(self, point: Floats) -> Floats:
        """The values, with the ends of a range free of rounding."""
        ends = [point < self.low + 1e-8, point > self.high - 1e-8]
        return np.select(ends, list(self._support.T), self.values(point))

    def inputs(self, points: Floats) -> Floats:
        """All of the campaign's inputs, shaped (input, plant). The others are at their medians."""
        inputs = np.repeat(self._medians[:, None], points.shape[1], axis=1)
        inputs[self._rows] = self.values(points)
        return inputs

    def plant(self, point: Floats) -> Plants:
        return Plants(self.problem, self.inputs(point[:, None]))

    def steps(self, point: Floats, share: float) -> Floats:
        """Differences that change each value by about this share, and stay in range."""
        size = np.where(self.logarithmic, 1.0, np.abs(self.unscaled(point))) / self.scale
        step = share * np.clip(size, 1e-3, 10)
        return np.where(point + step > self.high, -step, step)

    def density(self) -> tuple[Floats, Floats]:
        """P and s of the prior's log density, s·y - y·P·y / 2, within its range.

        That is exact, except for triangular and correlated priors, which keep their moments.
        """
        precision, slope = self.precision.copy(), np.zeros(len(self))
        for i, (name, prior) in enumerate(zip(self.names, self.priors, strict=True)):
            if name in self.problem.correlated:
                continue
            if isinstance(prior, Uniform):
                precision[i, i] = _FLAT
                is_stretched = self.logarithmic[i] and not isinstance(prior, LogUniform)
                slope[i] = self.scale[i] if is_stretched else 0.0
            elif isinstance(prior, Normal | LogNormal):
                if isinstance(prior, Normal):
                    mean, sd = prior.mean, prior.sd
                else:
                    mean, sd = np.log(prior.median), prior.sigma
                precision[i, i] = (self.scale[i] / sd) ** 2
                slope[i] = (mean - self._centre[i]) * self.scale[i] / sd**2
        return precision, slope


def _is_logarithmic(prior: Distribution, rather_not: bool) -> bool:
    if isinstance(prior, Normal | LogNormal):
        return not isinstance(prior, Normal)
    return prior.support()[0] > 0 and not rather_not


def _fitted_names(problem: Problem, records: list[Measurement]) -> list[str]:
    """What the readings depend on, and whatever the campaign correlates with that."""
    used = set[str]().union(*(inputs_behind(problem, each) for each in records if each.counts))
    for record in (each for each in records if each.spec.validation):
        own = [name for name in problem.drawn if name.startswith(f"{record.name}.")]
        if own:
            raise InputError(
                f"{own[0]} cannot be fitted, since that experiment is kept for validation. Give a "
                "number, or a parameter that a fitted experiment uses too."
            )
    listed = used & problem.columns.keys()
    if listed:
        name = min(listed)
        raise InputError(
            f"the experiments depend on {name}, a column of samples_from, which cannot be fitted. "
            "Give it a distribution in [parameters]."
        )
    for _ in problem.spec.correlation:
        used.update(*(p.between for p in problem.spec.correlation if used & set(p.between)))
    names = [n for n, prior in problem.drawn.items() if n in used and np.ptp(prior.support(0.01))]
    for name in names:
        if isinstance(problem.drawn[name], Choice):
            raise InputError(
                f"{name} is a choice, and only a continuous range can be fitted. Give it one, or "
                "fit once for each value."
            )
    if not names:
        raise InputError(
            "the experiments depend on no uncertain input, so there is nothing to fit. Give each "
            'unknown constant its range, as in { dist = "uniform", low = 20, high = 150 }.'
        )
    for field, count in Counter(problem.groups[n] for n in names if n in problem.groups).items():
        if count > _MOST_IN_FIELD:
            raise InputError(
                f"{field} has {count} coefficients, and {_MOST_IN_FIELD} can be fitted. Raise its "
                f"correlation_length to 1/{_MOST_IN_FIELD - 2} or more."
            )
    if len(names) > _MOST_UNKNOWNS:
        raise InputError(f"{len(names)} inputs would be fitted. Fix all but {_MOST_UNKNOWNS}.")
    return names
