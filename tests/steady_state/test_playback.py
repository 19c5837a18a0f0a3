"""How a record or a chirp goes on past the written run."""

import numpy as np
import pytest

import robust_asmc as ra
from tests.helpers import plain
from tests.steady_state.helpers import COARSE, CONSTANT, followed


@pytest.mark.parametrize(("tail", "bump", "level"), [(0.6, 17, 5), (0.1, 31, 1)])
def test_only_a_bump_within_the_tail_of_a_record_comes_back(tail, bump, level):
    time = [0, bump - 0.5, bump, bump + 1, bump + 1.5, 40]
    record = {"kind": "table", "table": {"time": time, "value": [1, 1, 5, 5, 1, 1]}}
    keys = {"disturbance": [record], "controller.c.k": 9.0, "solver.duration": 40.0}
    assert followed(keys | {"record.tail": tail})["long_run_bound"] == pytest.approx(
        level / 10, 0.01
    )


@pytest.mark.parametrize(
    "shape",
    [
        lambda t: 1 + t / 40,
        lambda t: np.random.default_rng(0).normal(size=len(t)),
        lambda t: 1.0 * (abs(t - 33) < 0.5),
        lambda t: 0.1 + (t > 39.5),
        lambda t: 1.0 * (t < 10),
    ],
    ids=["ramp", "noise", "pulse", "late step", "early pulse"],
)
def test_the_tail_of_a_record_plays_back_and_forth(shape, tmp_path):
    def table(name, time, values):
        rows = np.column_stack([time, values])
        np.savetxt(tmp_path / name, rows, delimiter=",", header="time,value", comments="")
        return [{"kind": "table", "table": name}]

    values = shape(time := np.linspace(0, 40, 401))
    there_and_back = [values[399:299:-1], values[301:]]
    unfolded = table(
        "u.csv", np.linspace(0, 80, 801), np.concatenate([values, *there_and_back * 2])
    )
    late = CONSTANT | {"amplitude": 1e-30, "start": 35.0}  # Only so that it is followed.
    keys = {"disturbance": [*table("r.csv", time, values), late], "solver.duration": 40.0}
    results = ra.run(plain(COARSE | keys | {"requirement": [{"limit": 1e-40}]}, tmp_path))
    direct = ra.run(plain(COARSE | {"disturbance": unfolded, "solver.duration": 80.0}, tmp_path))
    again, longer = (
        ra.replay(results, 0, points=801, followed=True),
        ra.replay(direct, 0, points=801),
    )
    assert results["followed_for"] == 80 and "back and forth" in ra.judge(results)["statement"][0]
    for name in ("l2_norm", "disturbance"):
        np.testing.assert_allclose(again[name], longer[name], atol=2e-3)


def test_the_tail_of_a_chirp_plays_back_and_forth():
    chirp = {"kind": "chirp", "amplitude": 1.0, "frequency": 1.0, "final_frequency": 0.2}
    late = CONSTANT | {"amplitude": 1e-30, "start": 35.0}
    keys = {"disturbance": [chirp, late], "solver.duration": 40.0, "solver.follow_for": 80.0}
    again = ra.replay(ra.run(plain(COARSE | keys)), 0, points=8001, followed=True)
    psi, time = again["disturbance"].values[0, 0], again["time"].values
    np.testing.assert_allclose(psi[4000:5001], psi[4000:2999:-1], atol=1e-9)
    table = {"kind": "table", "table": {"time": time, "value": psi}}
    direct = ra.run(plain(COARSE | {"disturbance": [table], "solver.duration": 80.0}))
    np.testing.assert_allclose(
        again["l2_norm"], ra.replay(direct, 0, points=8001)["l2_norm"], atol=2e-3
    )


@pytest.mark.parametrize(
    ("values", "more", "level"),
    [
        ([1, 1, 5, 5, 5, 5], {}, 5),
        ([1, 1, 5, 5, 0, 0], {}, 5),
        ([1, 1, 0, 0, 0, 0], {}, 1),
        ([1, 1, 5, 5, 5, 5], {"stop": 40.0}, 1),
    ],
    ids=["a later rise", "a later bump", "a quiet end", "cut by its stop"],
)
def test_the_rows_of_a_record_after_the_run_count(values, more, level):
    record = {"kind": "table", "table": {"time": [0, 200, 210, 230, 240, 900], "value": values}}
    record["time_unit"] = "s"
    keys = {"disturbance": [record | more], "controller.c.k": 9.0, "solver.duration": 40.0}
    assert followed(keys)["long_run_bound"] == pytest.approx(level / 10, 0.01)
