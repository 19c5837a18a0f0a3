"""How fast the kernel is on this machine."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import llvmlite.binding as llvm
import pandas as pd

from robust_asmc.campaign.campaign import Campaign, problem_of
from robust_asmc.engine.progress import show_progress
from robust_asmc.kernel.tiles import LANES
from robust_asmc.model.sampling import draw
from robust_asmc.simulation.batch import simulate_batch
from robust_asmc.simulation.job import Job, make_job

SCHEMES = ("implicit", "explicit", "exponential")
_NODE_STEPS_TIMED = 500_000


def _vector_width() -> str:
    features = llvm.get_host_cpu_features()
    for feature, name in [("avx512f", "AVX-512, 512"), ("avx2", "AVX2, 256"), ("avx", "AVX, 256")]:
        if features.get(feature):
            return f"{name} bits"
    return f"{'SSE2' if features.get('sse2') else 'NEON or other'}, 128 bits"


def machine() -> dict[str, Any]:
    return {"processor": llvm.get_host_cpu_name(), "vector_width": _vector_width(), "lanes": LANES}


def _seconds(job: Job, plants: int, steps: int, repeats: int) -> float:
    """The fastest of some runs of the job's first `steps` steps."""
    short = replace(job.settings, steps=steps, duration=steps * job.settings.dt)
    shortened = replace(job, settings=short, points=min(job.points, 1000))
    inputs = draw(job.problem, 0, 1).repeat(plants, axis=1)
    fastest = math.inf
    for _ in range(repeats):
        start = time.perf_counter()
        simulate_batch(shortened, inputs)
        fastest = min(fastest, time.perf_counter() - start)
    return fastest


def measure(job: Job) -> dict[str, float]:
    """Seconds to compile or load the kernel, and on one core for each plant and each step."""
    first, again = _seconds(job, LANES, 2, 1), _seconds(job, LANES, 2, 1)
    nodes = (job.settings.cells + 32) * len(job.controllers)
    steps = max(100, min(job.settings.steps, _NODE_STEPS_TIMED // nodes))
    plants = min(job.batch_size(job.problem.samples, 1), 256)
    setup, whole = _seconds(job, plants, 2, 2) / plants, _seconds(job, plants, steps, 3) / plants
    per_step = max(whole - setup, 0.1 * whole) / (steps - 2)
    return {"compile": max(first - again, 0), "setup": setup, "step": per_step}


def _bench_campaign(scheme: str, cells: int) -> Campaign:
    dt = 0.2 / cells**2 if scheme == "explicit" else 1e-3
    held = {"sample_time": dt} if scheme == "exponential" else {}
    return Campaign(
        {
            "samples": 256,
            "plant": {"diffusion": "1 + x/4", "reaction": 1, "a": 0.5, "b": 1, "initial": "1 + x"},
            "disturbance": [{"kind": "sine", "amplitude": 2, "frequency": 0.5}],
            "controller": {"bench": {"k": 2, "gamma": 3, "alpha": 0.5, **held}},
            "solver": {
                "scheme": scheme,
                "mesh": "uniform",
                "cells": cells,
                "dt": dt,
                "duration": 20_000 * dt,
            },
            "record": {"points": 0},
        }
    )


def bench(
    cells: Sequence[int] = (32, 64, 128, 256),
    schemes: Sequence[str] = SCHEMES,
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
    """
    jobs = [make_job(problem_of(_bench_campaign(scheme, n))) for scheme in schemes for n in cells]
    rows = []
    with show_progress(progress, "Measurements", len(jobs)) as advance:
        for job in jobs:
            seconds = measure(job)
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
