"""How many plants go into each batch of a run."""

from collections import deque

from robust_asmc.engine.batch import Batch, Executor
from robust_asmc.kernel.vectors import LANES
from robust_asmc.simulation.job import Job

_LONGEST_BATCH = 1.5  # Seconds: what Ctrl-C loses, and how long the progress stands still.
_FEWEST = 4 * LANES  # Of fewer plants, those that are refined or followed leave most lanes empty.
_REMEMBERED = 4  # Batches.


class Pacer:
    """Refining and following can take a thousand times as long as a plant's written run, and only
    running it tells. So a run that may do much of either starts with small batches, and times them.
    """

    def __init__(self, executor: Executor, plants: int) -> None:
        self._executor, self._plants = executor, plants
        self._latest: deque[tuple[int, float]] = deque(maxlen=_REMEMBERED)

    def note(self, batch: Batch, seconds: float) -> None:
        self._latest.append((batch.stop - batch.start, seconds))

    def size(self, job: Job) -> int:
        """For the workers that there are just now. A cluster may start empty, and grow."""
        scale, latest = self._executor.batch_scale, list(self._latest)
        # Where each controller runs by itself, the workers can share out the controllers.
        is_a_part = len(job.controllers) < len(job.problem.spec.controller)
        nominal = job.batch_size(self._plants, 1 if is_a_part else self._executor.workers, scale)
        if not latest:
            keys = job.problem.spec.controller
            may_switch = any(keys[name].sample_time for name in job.controllers)
            # Under each of many controllers, a small batch would cost more than it can save.
            may_follow = any(map(job.follows, job.controllers)) and not is_a_part
            return min(nominal, _FEWEST) if may_switch or may_follow else nominal
        plants, seconds = map(sum, zip(*latest, strict=True))
        fitting = scale * _LONGEST_BATCH * plants / max(seconds, 1e-9)
        return min(nominal, max(LANES * int(fitting / LANES), _FEWEST))
