"""Simulating plants that the caller chooses, rather than the campaign's own draws."""

import numpy as np

from robust_asmc.campaign.distributions import Floats
from robust_asmc.engine.executor import Executor
from robust_asmc.engine.progress import Advance
from robust_asmc.engine.rows import split
from robust_asmc.engine.store import MemoryStore
from robust_asmc.output import require_memory
from robust_asmc.results.variables import Arrays
from robust_asmc.simulation.batch import Batch
from robust_asmc.simulation.job import Job


def simulate_plants(
    job: Job, inputs: Floats, executor: Executor, advance: Advance | None = None
) -> MemoryStore:
    """The results for `inputs`, which is shaped (input, plant)."""
    count = inputs.shape[1]
    require_memory(count * job.bytes_per_plant, f"{count:,} runs", "Ask for fewer.")
    store = MemoryStore(job, count)

    def keep(batch: Batch, arrays: Arrays) -> None:
        store.write(batch.start, batch.stop, arrays)
        if advance:
            advance(batch.stop - batch.start)

    spans = split([(0, count)], job.batch_size(count, executor.workers))
    batches = (Batch(a, b, np.ascontiguousarray(inputs[:, a:b])) for a, b in spans)
    executor.execute(job, batches, keep)
    return store
