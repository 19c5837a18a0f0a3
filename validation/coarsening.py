"""Whether settings that the pilot has coarsened serve plants that it has not seen.

Fails if they leave a plant off by over twice the tolerance, where the settings before did not.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import robust_asmc as ra
from robust_asmc.accuracy.changes import relative_changes
from robust_asmc.accuracy.differences import Trial
from robust_asmc.accuracy.pilot import choose_settings, job_from_pilot_runs, refine_for
from robust_asmc.accuracy.refinement import KNOBS, halved
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.model.draws import draw, probes
from robust_asmc.solver.first_guess import first_guess
from validation.judge import TOLERANCE
from validation.verdicts import stable_campaign

EXAMPLES = ("quickstart", "two-laws", "setpoint-step")


def campaigns(count: int) -> Iterator[tuple[int | str, ra.Campaign]]:
    for name in EXAMPLES:
        yield name, ra.load_campaign(Path(__file__).parent.parent / "campaigns" / f"{name}.toml")
    for number in range(count):
        kind, keys = stable_campaign(number)
        keys["solver"] = {"duration": keys["solver"]["duration"] / 4}
        keys["disturbance"] = keys["disturbance"][: 1 + number % 4]
        if kind != "sampled":
            yield number, ra.Campaign(keys)


def _by_plant(changes: np.ndarray) -> np.ndarray:
    return np.nan_to_num(abs(changes)).max(axis=0).reshape(changes.shape[1], -1).max(axis=1)


def errors(campaign: ra.Campaign) -> tuple[float, np.ndarray, str] | None:
    """What the coarsening saves; each plant's worst error before and after; the worst output."""
    problem = problem_of(campaign)
    before = refine_for(problem, first_guess(problem), probes(problem)).settings
    after = choose_settings(problem).settings
    if after == before:
        return None
    job = job_from_pilot_runs(problem, settings=after)
    (trial,) = Trial.for_all(job, draw(problem, 0, campaign.samples))
    exact = trial.run(halved(problem, halved(problem, before, KNOBS), KNOBS))
    with np.errstate(all="ignore"):
        changes = [relative_changes(trial.job, trial.run(own), exact) for own in (before, after)]
    sizes = np.array([[_by_plant(change) for change in own] for own in changes])
    new, old = (sum(map(own.cost, job.controllers)) for own in (job, replace(job, settings=before)))
    return new / old, sizes.max(axis=1), problem.checked[sizes[1].max(axis=1).argmax()]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation.coarsening", description=__doc__)
    parser.add_argument("--count", type=int, default=200, help="generated campaigns (200)")
    parser.add_argument("--plants", type=int, default=256, help="in each campaign (256)")
    given, costs, plants, spoilt = parser.parse_args(), [], [], 0
    for name, campaign in campaigns(given.count):
        found = errors(campaign.replace(samples=given.plants))
        if found:
            costs.append(found[0])
            plants.append(found[1])
            before, after = found[1].max(axis=1)
            spoilt += after > TOLERANCE >= before
            if after > TOLERANCE / 2:
                print(f"{name}: {found[2]} {after:.2%}, and before {before:.2%}", flush=True)
    over = [np.mean(np.hstack(plants) > share, axis=1) for share in (TOLERANCE / 2, TOLERANCE)]
    print(
        f"{len(costs)} campaigns were coarsened, to a median {np.median(costs):.2f} of "
        f"the cost. Off by over 1% in some output: {over[0][0]:.3%} of the plants before, and "
        f"{over[0][1]:.3%} after; by over 2%: {over[1][0]:.3%} and {over[1][1]:.3%}."
    )
    raise SystemExit(int(spoilt > 0))


if __name__ == "__main__":
    main()
