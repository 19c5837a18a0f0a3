"""Whatever is added to the campaign's keys must be known to the model too."""

import numpy as np
import pytest

import robust_asmc as ra
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.campaign.controllers import PaperControllerKeys
from robust_asmc.campaign.disturbances import KINDS
from robust_asmc.campaign.labels import Labels
from robust_asmc.kernel.inputs import signals
from robust_asmc.model.controllers import Controller
from robust_asmc.model.disturbances import TERMS
from robust_asmc.model.plants import Plants
from robust_asmc.stability.theorem import certify, own_bounds
from robust_asmc.stability.whole_set import WholeSet
from tests.helpers import plain

LAW = {"k": 5.0, "gamma": 2.0, "alpha": 0.5}
IN_THE_THEOREM = {"k", "gamma", "alpha", "initial_gain"}


def one_plant(changes):
    return Plants(problem_of(plain(changes)), np.zeros((0, 1)))


def test_a_misspelt_key_fails_at_once():
    plants = one_plant({"controller.c": LAW})
    assert Controller(plants, "c").law.gamma.tolist() == [[2], [2]]
    with pytest.raises(AttributeError):
        _ = Controller(plants, "c").law.gama
    for read in (plants.pair, plants.scalar, plants.problem.largest):
        with pytest.raises(KeyError):
            read("controller.c.gama")


def test_a_written_law_has_none_of_the_papers_gains_whatever_its_constants_are_called():
    keys = {"law.own.u": "-k*y", "controller.c": {"law": "own", "k": 3.0, "sample_time": 0.1}}
    loop = Controller(one_plant(keys), "c")
    assert not loop.law.k.any() and loop.written.constants["k"].tolist() == [[3], [3]]


@pytest.mark.parametrize(
    "key",
    sorted(PaperControllerKeys.model_fields.keys() - IN_THE_THEOREM - {"law", "reads", "drives"}),
)
def test_every_other_key_of_a_controller_voids_the_theorem_or_needs_sampling(key):
    try:
        campaign = plain({"controller.c": LAW | {key: 0.125}})
    except ra.InputError as error:
        assert "only a sampled controller" in str(error)
        return
    problem = problem_of(campaign)
    plants = Plants(problem, np.zeros((0, 1)))
    assert not WholeSet(problem, "c").covered
    assert not certify(plants, own_bounds(plants), Controller(plants, "c"), np.ones(1)).certified
    assert Labels().words(f"controller.c.{key}") != key


def test_the_same_loop_without_them_is_covered():
    assert WholeSet(problem_of(plain({"controller.c": LAW})), "c").covered


def test_each_kind_of_disturbance_has_keys_a_model_and_a_kernel():
    assert KINDS.keys() == TERMS.keys() == set(signals.KINDS)
    assert len({term.description for term in TERMS.values()}) == len(TERMS)


WAVE = {"amplitude": 1.0, "frequency": 1.0}


@pytest.mark.parametrize(
    ("term", "jumps"),
    [
        ({"kind": "constant", "amplitude": 1.0, "stop": 1.0}, False),
        ({"kind": "constant", "amplitude": 1.0, "start": 0.5}, True),
        ({"kind": "constant", "amplitude": 0.0, "start": 0.5}, False),
        (WAVE | {"kind": "sine", "start": 0.5}, False),
        (WAVE | {"kind": "sine", "stop": 0.25}, True),
        (WAVE | {"kind": "square"}, True),
        (WAVE | {"kind": "square", "frequency": 0.0}, False),
        (WAVE | {"kind": "chirp", "final_frequency": 3.0, "start": 0.3}, False),
        (WAVE | {"kind": "chirp", "final_frequency": 3.0, "start": 0.3, "phase": 1.0}, True),
        (WAVE | {"kind": "chirp", "final_frequency": 3.0, "stop": 0.7}, True),
        ({"kind": "table", "table": ([0, 0.5, 1], [1, 0, 1]), "start": 0.5}, False),
        ({"kind": "table", "table": ([0, 0.5, 1], [1, 0, 1]), "start": 0.4}, True),
    ],
)
def test_which_disturbances_jump(term, jumps):
    assert [each.jumps.item() for each in one_plant({"disturbance": [term]}).terms] == [jumps] * 2
