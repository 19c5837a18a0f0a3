"""How fast the kernel is on this machine."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import llvmlite.binding as llvm
import pandas as pd

from robust_asmc.accuracy.checking import simulate_at_levels
from robust_asmc.accuracy.pilot import job_from_pilot_runs
from robust_asmc.campaign.campaign import Campaign, problem_of
from robust_asmc.engine.progress import show_progress
from robust_asmc.kernel.vectors import LANES
from robust_asmc.model.draws import draw
from robust_asmc.model.mesh import make_mesh
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.prepared import new_cancel_flag
from robust_asmc.solver.first_guess import first_guess
from robust_asmc.solver.refusals import check_choices
from robust_asmc.solver.schemes import SCHEMES

_NANOSECONDS_TIMED = 200_000


def _vector_width() -> str:
    features = llvm.get_host_cpu_features()
    for feature, name in [("avx512f", "AVX-512, 512"), ("avx2", "AVX2, 256"), ("avx", "AVX, 256")]:
        if features.get(feature):
            return f"{name} bits"
    return f"{'SSE2' if features.get('sse2') else 'NEON or other'}, 128 bits"


def machine() -> dict[str, Any]:
    return {"processor": llvm.get_host_cpu_name(), "vector_width": _vector_width(), "lanes": LANES}


def _seconds(job: Job, plants: int, repeats: int) -> float:
    """For each plant, in the fastest of some runs."""
    inputs = draw(job.problem, 0, 1).repeat(plants, axis=1)
    fastest = math.inf
    for _ in range(repeats):
        start = time.perf_counter()
        simulate_at_levels(job, inputs, dict.fromkeys(job.controllers, 0), new_cancel_flag(), False)
        fastest = min(fastest, time.perf_counter() - start)
    return fastest / plants


def _cut_to(job: Job, steps: int) -> Job:
    """The job's start, for as long as so many of its full steps last."""
    settings = job.settings
    duration = min(steps * settings.dt, settings.duration)
    short = replace(settings, duration=duration)
    unfollowed = {name: dict[str, float]() for name in job.controllers}
    return replace(job, settings=short, points=min(job.points, 1000), asked=unfollowed)


def _measure(job: Job) -> dict[str, float]:
    """Seconds to compile or load the kernel, and on one core for each plant and each step."""
    start, plants = _cut_to(job, 2), min(job.batch_size(job.problem.samples, 1), 256)
    first, again = _seconds(start, 1, 1), _seconds(start, 1, 1)
    step = job.scheme.cost(job.settings)[1] * len(job.controllers)
    part = _cut_to(job, max(100, int(_NANOSECONDS_TIMED / step)))
    setup, whole = _seconds(start, plants, 2), _seconds(part, plants, 3)
    per_step = max(whole - setup, 0.1 * whole) / sum(
        part.timeline(n).steps for n in job.controllers
    )
    return {"compile": max(first - again, 0), "setup": setup, "step": per_step}


def _bench_job(scheme: str, cells: int) -> Job:
    campaign = Campaign(
        {
            "samples": 256,
            "plant": {"diffusion": "1 + x/4", "reaction": 1, "a": 0.5, "b": 1, "initial": "1 + x"},
            "disturbance": [{"kind": "sine", "amplitude": 2, "frequency": 0.5}],
            "controller": {"bench": {"k": 2, "gamma": 3, "alpha": 0.5}},
            "solver": {"scheme": scheme, "mesh": "uniform", "cells": cells, "duration": 20},
            "record": {"points": 0},
        }
    )
    stable = SCHEMES[scheme].stable_step(problem_of(campaign), make_mesh("uniform", cells))
    dt = min(stable / 2, 1e-3)
    held = {"controller.bench.sample_time": dt} if SCHEMES[scheme].needs_held_input else {}
    problem = problem_of(campaign.replace({"solver.dt": dt, "solver.duration": 20_000 * dt} | held))
    check_choices(problem)
    # Not by the pilot, which would compile the kernel before that is timed.
    return job_from_pilot_runs(problem, settings=first_guess(problem))


def bench(
    cells: Sequence[int] = (32, 64, 128, 256),
    schemes: Sequence[str] = tuple(SCHEMES),
    *,
    progress: bool = False,
) -> pd.DataFrame:
    """Measure the kernel's throughput on one core of this machine.

    Returns
    -------
    pandas.DataFrame
        A row for each scheme and mesh size: ``ns_per_step`` for one plant, ``ns_per_node_step``,
        ``setup_us`` for each plant, and ``compile_s``, the time to compile the kernel or load it
        from the cache. Its ``attrs`` name the processor and the vector width.

    Examples
    --------
    >>> ra.bench(cells=[64], schemes=["reduced"])["ns_per_step"]
    """
    jobs = [_bench_job(scheme, n) for scheme in schemes for n in cells]
    rows = []
    with show_progress(progress, "Measurements", len(jobs)) as advance:
        for job in jobs:
            seconds = _measure(job)
            rows.append(
                {
                    "scheme": job.settings.scheme,
                    "cells": job.settings.cells,
                    "ns_per_step": 1e9 * seconds["step"],
                    "ns_per_node_step": 1e9 * seconds["step"] / (job.settings.cells + 1),
                    "setup_us": 1e6 * seconds["setup"],
                    "compile_s": seconds["compile"],
                }
            )
            advance(1)
    table = pd.DataFrame(rows)
    table.attrs |= machine()
    return table
