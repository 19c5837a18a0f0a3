"""What the schemes on the whole mesh share: their coordinates are ζ at the nodes."""

from typing import Any

from robust_asmc.kernel.schemes.stepper import Operator, Stepper, local_copy
from robust_asmc.kernel.vectors import Vec, fma
from robust_asmc.kernel.vectors.functions import sum_of_products


class NodalStepper(Stepper):
    def __init__(self, operator: Operator, probes: Any) -> None:
        self.operator, self.coordinates = operator, operator.diagonal.length
        self.has_sources = operator.sources is not None
        self.sources = local_copy(operator.sources, self.coordinates)
        self._probes = local_copy(probes, self.coordinates)

    def slow_coordinate(self) -> Vec:
        return self.coordinate((self.coordinates - 1) // 2)

    def probe(self, row: Vec) -> Vec:
        weights = self._probes[row]
        return sum_of_products(self.coordinates, lambda n: (weights[n], self.coordinate(n)))

    def with_square(self, total: Vec, value: Vec, weight: Vec) -> Vec:
        """Add one node's part of ‖z‖². Its weight is read only if the operator has weights."""
        if self.operator.norm_weights is None:
            return fma(value, value, total)
        return fma(weight * value, value, total)
