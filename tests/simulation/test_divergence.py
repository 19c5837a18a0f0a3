"""A loop is said to diverge only if its eigenvalues say so too."""

import dataclasses

import pytest

import robust_asmc as ra
from robust_asmc.simulation import job
from validation import divergence

pytestmark = pytest.mark.filterwarnings("ignore::robust_asmc.AccuracyWarning")


def on_a_mesh(number):
    data, growth = divergence.generate(number)
    return ra.Campaign(data).replace({"solver.cells": 160}), growth


@pytest.mark.parametrize("number", [10, 115, 146, 297, 396, 665])
def test_a_pid_with_derivative_action_is_as_stable_as_its_eigenvalues(number):
    campaign, growth = on_a_mesh(number)
    results = ra.run(
        campaign.replace({"solver.follow_for": campaign.to_dict()["solver"]["duration"]})
    )
    assert results["linear_stable"].item() == (growth < 0)
    assert growth > 0 or results["status"].item() == 0


def test_a_divergence_of_too_small_a_model_is_not_reported(monkeypatch):
    campaign, growth = on_a_mesh(146)
    start = job.Job.__init__

    def with_few_states(self, problem, settings, *others, **named):
        if not named.get("base"):
            settings = dataclasses.replace(settings, shifts=4)
        start(self, problem, settings, *others, **named)

    monkeypatch.setattr(job.Job, "__init__", with_few_states)
    assert growth < 0 and ra.run(campaign, workers=1)["status"].item() == 0
    monkeypatch.setattr(job.Job, "may_diverge_falsely", lambda *_: False)
    assert ra.run(campaign, workers=1)["status"].item() == 1
