"""A mixture of normal distributions laid over failure regions, to draw from and to weigh by."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special
from scipy.cluster import hierarchy
from scipy.spatial import distance

from robust_asmc.arrays import Floats

_SIZES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
_MOST_POINTS = 2000
_BROAD_SHARE = 0.2
_SAME_REGION = math.cos(math.radians(40))


@dataclass(frozen=True)
class Mixture:
    """Centres are shaped (dimension, part). Each part is alike in all directions."""

    centres: Floats
    spreads: Floats
    shares: Floats

    def draw(self, count: int, generator: np.random.Generator) -> Floats:
        parts = generator.choice(len(self.shares), count, p=self.shares)
        noise = generator.standard_normal((len(self.centres), count))
        return self.centres[:, parts] + self.spreads[parts] * noise

    def log_ratio(self, points: Floats) -> Floats:
        """The logarithm of its density over that of the standard normal distribution."""
        squares = distance.cdist(points.T, self.centres.T, "sqeuclidean") / self.spreads**2
        parts = np.log(self.shares) - len(points) * np.log(self.spreads) - squares / 2
        return np.asarray(special.logsumexp(parts, axis=1) + (points**2).sum(axis=0) / 2)


def covering(failures: Floats) -> Mixture:
    """A part on each cluster of failures, and a broad one for regions that curve around them."""
    centres, _ = _clusters(failures)
    nearness = special.softmax(-(centres**2).sum(axis=0) / 2)
    shares = (1 - _BROAD_SHARE) * (nearness + 1 / len(nearness)) / 2
    breadth = math.sqrt(max(float(np.mean(failures**2)), 1))
    return Mixture(
        np.hstack([centres, np.zeros((len(centres), 1))]),
        np.append(np.ones(len(shares)), breadth),
        np.append(shares, _BROAD_SHARE),
    )


def likeliest_region(failures: Floats, weights: Floats, typical: Floats) -> Any:
    """Which failures lie in the region of most weight. `typical` ones outline the regions."""
    centres, _ = _clusters(typical)
    if centres.shape[1] == 1:
        return np.ones(len(weights), bool)
    angles = np.nan_to_num(distance.pdist(centres.T, "cosine"))
    joined = hierarchy.fcluster(hierarchy.single(angles), 1 - _SAME_REGION, "distance")
    regions = joined[distance.cdist(failures.T, centres.T).argmin(axis=1)]
    return regions == np.bincount(regions, weights).argmax()


def _clusters(points: Floats) -> tuple[Floats, Floats]:
    """The centres and shares of as many clusters as best predict the points left out of them."""
    points = points[:, :: -(-points.shape[1] // _MOST_POINTS)]
    if points.shape[1] < 4:
        return _split(points, [1])[0]
    scores = np.zeros(len(_SIZES))
    for own, other in [(points[:, ::2], points[:, 1::2]), (points[:, 1::2], points[:, ::2])]:
        scores += [
            Mixture(centres, np.ones(len(shares)), shares).log_ratio(other).sum()
            for centres, shares in _split(own, _SIZES)
        ]
    return _split(points, [_SIZES[scores.argmax()]])[0]


def _split(points: Floats, sizes: Any) -> list[tuple[Floats, Floats]]:
    if points.shape[1] == 1:
        return [(points, np.ones(1))]
    tree, found = hierarchy.ward(distance.pdist(points.T)), []
    for size in sizes:
        labels = hierarchy.fcluster(tree, size, "maxclust")
        members = labels[:, None] == np.unique(labels)
        found.append((points @ members / members.sum(axis=0), members.mean(axis=0)))
    return found
