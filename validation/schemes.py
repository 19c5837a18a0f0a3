"""The default scheme against a fine `implicit` run, on every output of the generated campaigns."""

import argparse
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import robust_asmc as ra
from robust_asmc.accuracy.changes import (
    change_of_histories,
    error_floors,
    has_unsure_graze,
    relative_change,
    unsure_share_of_calls,
)
from robust_asmc.accuracy.levels import job_at_level
from robust_asmc.accuracy.pilot import job_from_pilot_runs
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.engine.batch import simulate_batch
from robust_asmc.model.controllers import greatest_controller
from robust_asmc.model.draws import draw
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.prepared import trial_outputs
from robust_asmc.solver.first_guess import first_guess
from robust_asmc.solver.refinement import CELLS, DT, GRADING, doubled, halved
from robust_asmc.solver.settings import Settings
from validation.generator.campaigns import generate
from validation.generator.rigs import with_rig
from validation.judge import TOLERANCE

_SECONDS = 0.02  # Short of this for each plant, `implicit` gets four times the cells and the steps.


_FINEST_START = 2  # From a finer level, `implicit` would take minutes.


def _implicit(job: Job, name: str) -> Settings:
    problem, fine = job.problem, replace(job.settings, scheme="implicit", shifts=0)
    for knobs in ([DT, GRADING], [CELLS]) * 2:
        if replace(job, settings=fine).cost(name) < _SECONDS:
            fine = halved(problem, fine, knobs)
    return fine


def differences(campaign: ra.Campaign) -> dict[str, float] | None:
    """Between the level that the plant ends at, and a fine `implicit` run. There are none if that
    run is itself unsure of a switch or of a last time."""
    problem = problem_of(campaign)
    first = job_from_pilot_runs(problem)
    (name,), inputs = first.controllers, draw(problem, 0, 1)
    level = int(simulate_batch(first, inputs)["refinements"].item())
    job, start = (job_at_level(first, name, n) for n in (level, min(level, _FINEST_START)))
    own, settings = (
        first_guess(problem_of(campaign.replace({"solver.scheme": "implicit"}))),
        start.settings,
    )
    while settings.dt > 1.01 * own.dt:
        settings = halved(problem, settings, [DT])
    fine = _implicit(replace(start, settings=settings), name)
    ours, other, rough = (
        trial_outputs(each, [name], inputs)[0]
        for each in (job, *(replace(start, settings=s) for s in (fine, doubled(problem, fine))))
    )
    floors, controller = error_floors(job, name, other), greatest_controller(problem, name)
    changes = {key: relative_change(ours[key], other[key], floor) for key, floor in floors.items()}
    if level <= _FINEST_START and not (controller.switches or controller.rings):
        changes |= change_of_histories(ours, other, floors, job.mesh.widths)
    is_unsure = (
        unsure_share_of_calls(rough, other).any() or has_unsure_graze(rough, other, floors).any()
    )
    if is_unsure and max(changes.values()) > TOLERANCE:
        return None
    return {key: change.item() for key, change in changes.items()}


def compare(number: int, rigs: bool) -> tuple[str, float, list[str]]:
    """The output that differs most, by how much, and what a run warns of."""
    case = with_rig(generate(number), number) if rigs else generate(number)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ra.AccuracyWarning)
        campaign = ra.load_campaign(case.write(Path(folder)))
        found = differences(campaign)
        if found is None:
            return "the reference", np.nan, []
        worst = max(found, key=found.__getitem__)
        if found[worst] > TOLERANCE:
            ra.run(campaign, workers=1)
    return worst, found[worst], list(dict.fromkeys(str(item.message) for item in caught))


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.schemes", description=__doc__)
    parser.add_argument("--count", type=int, default=500, help="how many campaigns (500)")
    parser.add_argument("--only", type=int, nargs="+", metavar="N", help="just these")
    parser.add_argument("--rigs", action="store_true", help="add lags, limits, sources and laws")
    arguments = parser.parse_args()
    sizes, silent = [], 0
    for number in arguments.only or range(arguments.count):
        output, size, doubts = compare(number, arguments.rigs)
        sizes.append(size)
        silent += size > TOLERANCE and not doubts
        if size > TOLERANCE or doubts or arguments.only:
            print(f"{number}: {output} differs by {size:.2%}", *doubts, sep="\n    ", flush=True)
    within = [np.count_nonzero(np.array(sizes) <= share) for share in (0.01, TOLERANCE)]
    print(
        f"{len(sizes)} campaigns, of which {np.isnan(sizes).sum()} have an unsure reference; "
        f"median difference {np.nanmedian(sizes):.2%}; {within[0]} within 1% "
        f"and {within[1]} within {TOLERANCE:.0%}; {silent} beyond that without a warning"
    )
    return int(silent > 0)


if __name__ == "__main__":
    sys.exit(main())
