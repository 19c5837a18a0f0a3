import numpy as np
import pytest

import robust_asmc as ra
from robust_asmc.accuracy.pilot import job_from_pilot_runs
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.engine.batch import Batch
from robust_asmc.engine.plan import layout_of
from tests.helpers import plain, uniform
from tests.kernel import reference

RANGES = {
    "p": (0.0, 0.5),
    "r": (-2.0, 2.0),
    "a0": (-0.2, 1.0),
    "a1": (-0.2, 1.0),
    "b0": (0.5, 1.5),
    "b1": (0.5, 1.5),
    "size": (0.5, 3.0),
    "f": (0.5, 3.0),
}
K, GAMMA, ALPHA = np.array([3.0, 2.0]), np.array([9.0, 14.0]), np.array([0.5, 0.8])


def random_plants(controller, solver, steps):
    return plain(
        {"record.points": steps + 1, "record.tail": 0.5, "controller.c": controller}
        | {f"solver.{key}": value for key, value in solver.items()}
        | {"solver.duration": steps * solver["dt"]},
        samples=3,
        seed=steps,
        parameters={name: uniform(*span) for name, span in RANGES.items()},
        plant={
            "diffusion": "0.6 + p * sin(3*x)",
            "reaction": "r * cos(2*x)",
            "a": ["a0", "a1"],
            "b": ["b0", "b1"],
            "initial": "0.3 * cos(4*x)",
        },
        disturbance=[
            {"kind": "sine", "amplitude": ["size", 1.0], "frequency": "f", "phase": [0.0, 1.0]}
        ],
    )


def run_and_times(campaign):
    """The results, the times of their steps, and which of those are multiples of dt."""
    job = job_from_pilot_runs(problem_of(campaign))
    arrays = Batch(0, campaign.samples).simulate(job)
    stretches = job.timeline("c").stretches
    ticks = np.append(0, np.cumsum(stretches["size"].repeat(stretches["steps"])))
    results = layout_of(job, campaign.samples).dataset(arrays, {})
    return results, job.settings.dt * ticks, np.flatnonzero(ticks % 1 == 0)


def each_plant(results, cells, graded):
    for sample in results["sample"].values:
        found = results.isel(controller=0).sel(sample=sample)
        v = found["inputs"].to_series()
        model = reference.discretise(
            lambda x, v=v: 0.6 + v.p * np.sin(3 * x),
            lambda x, v=v: v.r * np.cos(2 * x),
            (v.a0, v.a1),
            (v.b0, v.b1),
            cells,
            graded,
        )

        def psi(t, size=v["size"], f=v.f):
            return np.array([size, 1]) * np.sin(2 * np.pi * f * t + np.array([0, 1]))

        yield found, model, 0.3 * np.cos(4 * model.x), psi


@pytest.mark.parametrize(
    ("scheme", "mesh", "cells", "dt", "alpha", "dead_zone"),
    [
        ("implicit", "uniform", 16, 0.01, ALPHA, 0.0),
        ("implicit", "uniform", 2, 0.01, ALPHA, 0.0),
        ("implicit", "uniform", 3, 0.3, ALPHA, 0.0),
        ("implicit", "graded", 15, 0.01, 0 * ALPHA, 0.05),
        ("explicit", "uniform", 7, 0.003, ALPHA, 0.0),
        ("explicit", "uniform", 2, 0.01, 0 * ALPHA, 0.05),
        ("reduced", "uniform", 5, 0.01, ALPHA, 0.0),
        ("reduced", "graded", 4, 0.3, 0 * ALPHA, 0.05),
    ],
)
def test_continuous_control(scheme, mesh, cells, dt, alpha, dead_zone):
    """With so few cells, the reduced scheme's states span the whole mesh."""
    controller = {"k": K, "gamma": GAMMA, "alpha": alpha, "dead_zone": dead_zone}
    solver = {"scheme": scheme, "mesh": mesh, "cells": cells, "dt": dt}
    steps = 200
    campaign = random_plants(controller, solver, steps)
    if dt > 0.1:
        campaign = campaign.replace({"parameters.f": uniform(0.1, 0.3)})
    results, times, ticks = run_and_times(campaign)
    for found, model, z, psi in each_plant(results, cells, mesh == "graded"):
        law = K, GAMMA, alpha, dead_zone
        rows, z = reference.continuous(model, z, psi, *law, times, scheme)
        ours = np.vstack([found["l2_norm"], found["gain"], found["control"]]).T[1:]
        channels = 3 if scheme == "reduced" else 5  # Its inputs are means over a step.
        np.testing.assert_allclose(ours[:, :channels], rows[ticks[1:] - 1, :channels], 1e-8, 1e-10)
        np.testing.assert_allclose(found["final_state"], z, atol=1e-10)
        tail = rows[ticks[steps // 2] - 1 :, 0]
        between = reference.peak_between(times[1:], rows[:, 0], ticks[steps // 2] - 1)
        highest = max(tail.max(), between * (scheme == "reduced"))
        np.testing.assert_allclose(found["ultimate_bound"], highest, 1e-8)
        np.testing.assert_allclose(found["peak_gain"], rows[:, 1:3].max(axis=0), 1e-8)
        np.testing.assert_allclose(found["control_effort"], rows[-1, 5], 1e-10)


@pytest.mark.parametrize(
    ("scheme", "mesh", "cells"),
    [
        ("exponential", "graded", 24),
        ("exponential", "uniform", 9),
        ("implicit", "graded", 12),
        ("explicit", "uniform", 6),
        ("reduced", "graded", 5),
    ],
)
@pytest.mark.parametrize("imperfect", [False, True])
def test_sampled_control(scheme, mesh, cells, imperfect):
    dt, period, steps = 0.005, 0.02, 240
    flaws = {"delay": 0.0125, "quantisation": 0.01, "saturation": 0.9, "dead_zone": 0.015}
    flaws |= {"start": 0.1, "adapt_start": 0.2, "initial_gain": 0.2}
    controller = {"k": K, "gamma": GAMMA, "alpha": ALPHA, "sample_time": period}
    controller |= flaws if imperfect else {}
    solver = {"scheme": scheme, "mesh": mesh, "cells": cells, "dt": dt}
    results, times, ticks = run_and_times(random_plants(controller, solver, steps))
    for found, model, z, psi in each_plant(results, cells, mesh == "graded"):
        gains, inputs = [np.full(2, controller.get("initial_gain", 0.0))], []

        def law(t, past, gains=gains, inputs=inputs):
            y, gain = past[-1], gains[-1]
            drive = np.abs(y)
            if imperfect:
                known = ticks[ticks < len(past)]
                y = np.round([np.interp(t - 0.0125, times[known], z) for z in past[known].T], 2)
                drive = np.abs(y) * (np.abs(y) > 0.015)
            u = -K * y - gain * np.sign(y)
            frozen = imperfect and t < 0.199
            gains.append(gain if frozen else gain + period * (GAMMA * drive - ALPHA * gain))
            inputs.append(np.clip(u, -0.9, 0.9) * (t > 0.099) if imperfect else u)
            return inputs[-1]

        rows, z = reference.sampled(model, z, psi, law, times, period, scheme)
        rows = rows[ticks]
        ours = np.vstack([found["l2_norm"], found["boundary_state"]]).T
        np.testing.assert_allclose(ours, rows, rtol=1e-7, atol=1e-10)
        np.testing.assert_allclose(found["final_state"], z, atol=1e-9)
        np.testing.assert_allclose(found["gain"].T[::4], gains, 1e-7, 1e-12)
        np.testing.assert_allclose(found["control"].T[:-1:4], inputs, 1e-7, 1e-12)
        np.testing.assert_allclose(found["chatter_energy"], (rows[120::4, 1:] ** 2).sum(0), 1e-7)
        np.testing.assert_allclose(found["control_effort"], period * np.square(inputs).sum(), 1e-7)


def test_continuous_saturation_matches_very_fast_sampling():
    controller = {"k": K, "gamma": GAMMA, "alpha": ALPHA, "saturation": 0.8, "start": 0.2}
    campaign = random_plants(controller, {"scheme": "implicit", "cells": 16, "dt": 0.001}, 1500)
    fast = {"controller.c.sample_time": 1e-5, "solver.dt": 1e-5, "solver.mesh": "uniform"}
    exact, sampled = ra.run(campaign), ra.run(campaign.replace(fast))
    assert np.abs(exact["control"]).max() == 0.8
    assert exact["saturated_share"].max() > 0.2
    for name in ("l2_norm", "gain"):
        np.testing.assert_allclose(exact[name], sampled[name], rtol=0.01, atol=0.01)
