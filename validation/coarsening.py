"""Whether settings that the pilot has coarsened serve plants that it has not seen.

Fails if they leave a plant off by over twice the tolerance, where the settings before did not.
"""

import argparse
from dataclasses import replace

import numpy as np

import robust_asmc as ra
from robust_asmc.accuracy.changes import relative_changes
from robust_asmc.accuracy.differences import Trial
from robust_asmc.accuracy.pilot import choose_settings, make_job, refine_for
from robust_asmc.accuracy.refinement import KNOBS, halved
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.model.draws import draw, probes
from robust_asmc.solver.first_guess import first_guess
from validation.judge import TOLERANCE
from validation.verdicts import stable_campaign

PLANTS = 256


def errors(number: int) -> tuple[float, np.ndarray, str] | None:
    """What the coarsening saves; each plant's worst error before and after; the worst output."""
    kind, keys = stable_campaign(number)
    if kind == "sampled":
        return None
    keys["solver"] = {"duration": keys["solver"]["duration"] / 4}
    keys["disturbance"] = keys["disturbance"][: 1 + number % 4]
    problem = problem_of(ra.Campaign(keys).replace(samples=PLANTS))
    before = refine_for(problem, first_guess(problem), probes(problem)).settings
    if (after := choose_settings(problem).settings) == before:
        return None
    job = make_job(problem, settings=after)
    trial = Trial.of(job, "c", draw(problem, 0, PLANTS))
    exact = trial.run(halved(problem, halved(problem, before, KNOBS), KNOBS))
    with np.errstate(all="ignore"):
        changes = [relative_changes(trial.job, trial.run(own), exact) for own in (before, after)]
    sizes = np.array(
        [[np.nan_to_num(abs(c)).reshape(PLANTS, -1).max(axis=1) for c in own] for own in changes]
    )
    cost = job.cost("c") / replace(job, settings=before).cost("c")
    return cost, sizes.max(axis=1), problem.checked[sizes[1].max(axis=1).argmax()]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation.coarsening", description=__doc__)
    parser.add_argument("--count", type=int, default=200, help="how many campaigns (200)")
    count, costs, plants, spoilt = parser.parse_args().count, [], [], 0
    for number in range(count):
        if found := errors(number):
            costs.append(found[0])
            plants.append(found[1])
            before, after = found[1].max(axis=1)
            spoilt += after > TOLERANCE >= before
            if after > TOLERANCE / 2:
                print(f"{number}: {found[2]} {after:.2%}, and before {before:.2%}", flush=True)
    over = [np.mean(np.hstack(plants) > share, axis=1) for share in (TOLERANCE / 2, TOLERANCE)]
    print(
        f"{len(costs)} of {count} campaigns were coarsened, to a median {np.median(costs):.2f} of "
        f"the cost. Off by over 1% in some output: {over[0][0]:.3%} of the plants before, and "
        f"{over[0][1]:.3%} after; by over 2%: {over[1][0]:.3%} and {over[1][1]:.3%}."
    )
    raise SystemExit(int(spoilt > 0))


if __name__ == "__main__":
    main()
