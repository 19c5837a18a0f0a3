"""From a job to the dataset that describes it, and back."""

import json
import platform
from functools import cache
from importlib import metadata
from typing import Any

import tomli_w

from robust_asmc import __version__
from robust_asmc.fingerprint import code_fingerprint
from robust_asmc.outputs import FORMAT_VERSION
from robust_asmc.results.run import Run
from robust_asmc.simulation.job import Job
from robust_asmc.storage.stored import settings_attributes

_PACKAGES = ("numba", "llvmlite", "numpy", "scipy", "dask", "xarray", "netCDF4")


@cache
def _versions() -> str:
    versions = {"python": platform.python_version(), "robust-asmc": __version__}
    return json.dumps(versions | {name: metadata.version(name) for name in _PACKAGES})


def provenance(job: Job, sampling: str | None = None) -> dict[str, Any]:
    """The attributes of a job's results. `sampling` says how the plants were chosen."""
    problem = job.problem
    tables = {
        key: {name: column.tolist() for name, column in columns.items()}
        for key, columns in problem.tables.items()
    }
    return {
        "Conventions": "CF-1.11",
        "format_version": FORMAT_VERSION,
        "campaign": tomli_w.dumps(problem.data),
        "tables": json.dumps(tables),
        "input_groups": json.dumps(problem.groups),
        "sampling": sampling or problem.sampling,
        **settings_attributes(job.settings),
        "tail": problem.spec.record.tail,
        "versions": _versions(),
        "code": code_fingerprint(),
    }


def stored_job(run: Run) -> Job:
    """The job behind some results, made from them alone."""
    problem = run.campaign.problem
    return Job(problem, run.campaign.settings, problem.spec.record.points, tuple(run.controllers))
