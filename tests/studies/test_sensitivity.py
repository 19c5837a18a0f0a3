import numpy as np
import pytest
import tomli_w
from scipy import stats

import robust_asmc as ra
from robust_asmc.studies.sensitivity import sobol_indices
from tests.helpers import DATA, at_rest, plain, uniform

ISHIGAMI = np.array([[0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437]]).T


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_ishigami_through_the_engine(seed):
    table = ra.sensitivity(ra.load_campaign(DATA / "ishigami.toml").replace(seed=seed)).loc["off"]
    np.testing.assert_allclose(
        table.loc[["q1", "q2", "q3"], ["first", "total"]], ISHIGAMI, atol=0.02
    )


def test_intervals_cover_at_their_rate():
    generator, hits = np.random.default_rng(0), []
    for _ in range(100):
        points = np.array([stats.qmc.Sobol(6, rng=generator).random(128).T for _ in range(8)])
        a, b = np.split(np.pi * (2 * points - 1), 2, axis=1)
        q = np.array([a, b, *(np.where(np.eye(3)[i, :, None], b, a) for i in range(3))]).T
        values = np.sin(q[:, 0]) * (1 + 0.1 * q[:, 2] ** 4) + 7 * np.sin(q[:, 1]) ** 2
        found = sobol_indices(values.transpose(1, 2, 0), 0.9)
        hits.append((found[:, [1, 4]] <= ISHIGAMI) & (found[:, [2, 5]] >= ISHIGAMI))
    assert np.mean(hits) == pytest.approx(0.9, abs=0.04)


def test_a_field_is_one_input():
    field = {"field": "smooth", "low": -1, "high": 0, "correlation_length": 0.5}
    table = ra.sensitivity(at_rest(1.0, {"idle": uniform(0, 1)}, 2048, {"plant.reaction": field}))
    assert table.loc["c", "total"].to_dict() == pytest.approx(
        {"idle": 0, "plant.reaction": 1}, abs=0.03
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "is constant"),
        ({"plant.reaction": "40 * p"}, "runs diverged"),
        ({"correlation": [{"between": ["p", "q"], "rank": 0.5}]}, "are correlated"),
    ],
)
def test_undefined_indices_get_a_message(changes, message):
    with pytest.raises(ra.InputError, match=message):
        ra.sensitivity(plain(changes, parameters={"p": uniform(0, 1), "q": uniform(0, 1)}))


@pytest.mark.parametrize(
    "source",
    [
        uniform(-1, 0),
        {"dist": "choice", "values": [-1, 0], "weights": [1, 200]},
        {"field": "smooth", "low": -1, "high": 0, "correlation_length": 0.5},
    ],
)
def test_one_input_has_all_the_variance(source):
    table = ra.sensitivity(at_rest(1.0, {}, 1, {"plant.reaction": source}))
    assert list(table.index) == [("c", "plant.reaction")] and (table == 1).all(axis=None)


def test_the_table_of_one_input(command, tmp_path):
    campaign = at_rest("q", {"q": uniform(1, 2)}, 1)
    (tmp_path / "one.toml").write_text(tomli_w.dumps(campaign.to_dict()))
    status, printed, _ = command("sensitivity", "one.toml")
    assert status == 0 and printed.count("1.0000 ±") == 2


def test_a_mesh_too_coarse_for_the_extreme_plants_is_warned_of():
    keys = {"plant.reaction": "-q^8", "solver.resolution_check": True, "solver.mesh": "uniform"}
    with pytest.warns(ra.AccuracyWarning):
        ra.sensitivity(at_rest(1.0, {"q": uniform(0, 2.2)}, 1, keys))
