"""What storage must know of the work that is to be done."""

from typing import Any, Protocol

from robust_asmc.arrays import Floats
from robust_asmc.campaign.problem import Problem
from robust_asmc.solver.settings import Settings
from robust_asmc.storage.rows import Layout


class Planned(Protocol):
    @property
    def problem(self) -> Problem: ...

    @property
    def settings(self) -> Settings: ...

    @property
    def layout(self) -> Layout: ...

    def attributes(self) -> dict[str, Any]:
        """Those that the results will have."""

    def inputs(self, start: int, stop: int) -> Floats:
        """What some rows of one point store under that name."""
