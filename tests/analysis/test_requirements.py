import numpy as np
import pytest
import typer

import robust_asmc as ra
from robust_asmc.analysis.outcomes import outcomes
from robust_asmc.analysis.requirements import Verdict
from robust_asmc.analysis.verdicts import Population
from robust_asmc.campaign.goals import Requirement
from robust_asmc.cli import printing
from robust_asmc.outputs import Trend
from robust_asmc.results.independence import INDEPENDENT
from tests.helpers import at_rest, made_up, uniform


def test_only_whole_plants_are_spared_in_the_advised_duration():
    ranks = np.arange(1.0, 20)
    plants = outcomes(made_up(ranks, trend=Trend.RISING, needed_duration=ranks))
    for probability, duration in [(0.5, 19), (0.25, 18)]:
        required = Requirement(limit=99, probability=probability)
        found = Verdict("c", required, plants, Population(19, True, INDEPENDENT))
        assert found.needed_duration == duration


def test_a_row_of_judge():
    ranks = np.arange(1.0, 1001)
    read = made_up(ranks, trend=np.where(ranks <= 300, Trend.RISING, 0), needed_duration=ranks)
    required = Requirement(limit=990, probability=0.75, confidence=0.8)
    row = Verdict("c", required, outcomes(read), Population(1000, True, INDEPENDENT)).to_dict()
    assert row.pop("statement") == (
        "It is not shown that ultimate_bound ≤ 990 for 75% of plants, with 80% confidence: 10 of "
        "1,000 fail, and 300 could go either way (300 still rising). "
        "To see where they end, set solver.follow_for = 275 or more."
    )
    counts = {"samples": 1000, "failures": 10, "open": 300, "needed_duration": 275}
    stated = required.model_dump(exclude={"at_least"})
    assert row == stated | counts | {"controller": "c", "verdict": "undecided"}


def test_each_requirement_is_judged_for_its_own_metric_and_controllers():
    controllers = {"open": {"k": 0.0, "gamma": 0.0}, "halving": {"k": 1.0, "gamma": 0.0}}
    required = [{"limit": 1.2}, {"metric": "peak_norm", "limit": 1.2, "controller": "halving"}]
    campaign = at_rest(
        "q", {"q": uniform(1.5, 2)}, 60, controller=controllers, requirement=required
    )
    assert ra.judge(results := ra.run(campaign))[["controller", "verdict"]].values.tolist() == [
        ["open", "failed"],
        ["halving", "passed"],
        ["halving", "failed"],
    ]
    none = ra.judge(ra.run(campaign.replace(requirement=None)))
    assert none.empty and list(none) == list(ra.judge(results))


def test_the_process_ends_with_the_verdicts_status():
    printing.exit_on(["passed"])
    with pytest.raises(typer.Exit) as ended:
        printing.exit_on(["passed", "undecided"])
    assert ended.value.exit_code == 4


@pytest.mark.parametrize(("limit", "verdict"), [(2.0, "passed"), (0.5, "failed")])
def test_a_lone_certain_plant_is_not_a_share_with_a_confidence(limit, verdict):
    results = ra.run(at_rest("1", {}, 1, requirement=[{"limit": limit}]))
    (row,) = ra.judge(results).itertuples()
    assert row.verdict == verdict and "%" not in row.statement
    page = ra.report(results).html
    assert "95%" not in page[: page.index('id="section-')]
