import re

import robust_asmc as ra
from robust_asmc.campaign.labels import Labels, Words
from robust_asmc.words.voice import KEYS, KeyNames, LongerRun, OutputName, PointName, Sentence
from tests.helpers import plain, uniform


def test_one_finding_in_both_voices():
    point, keys = PointName({"controller.c.sample_time": 0.1}), KeyNames(["beam.seebeck.1"])
    finding = Sentence(OutputName("peak_gain.0"), " at ", point, " by ", keys, ".", LongerRun(40.0))
    assert finding.say(KEYS) == (
        "peak_gain.0 at controller.c.sample_time = 0.1 by beam.seebeck.1. "
        "To see where they end, set solver.duration = 40."
    )
    words = Words(Labels({"beam": {}, "controller": {"c": {}}}))
    assert finding.say(words) == (
        "peak gain at the left end at sample time = 0.1 s by Seebeck coefficient at the right end. "
        "A run of 40 s should tell more."
    )
    assert words.within("chatter_energy", 2, False) == "the chatter energy is at most 2 K²"
    assert KEYS.within("chatter_energy", 2, False) == "chatter_energy ≤ 2"


def test_a_report_keeps_names_that_look_like_its_own_words():
    names = ["H-inf", "peak_gain", "plant.a.0 dead_zone"]
    keys = {"plant.reaction": uniform(1.8, 1.9), "solver.cells": 4, "solver.dt": 0.1}
    campaign = plain(keys, controller={name: {"k": 0.0, "gamma": 0.0} for name in names}, samples=2)
    worst = ra.worst_case(campaign.replace({"record.points": 0}), population=8, generations=1)
    page = re.sub(r"data:image[^\"]*", "", ra.report(worst).html)
    for name in names:
        assert f"{name}: 3 of 3 plants had not settled" in page and f"{name}: plant " in page
    assert "H-infinite" not in page
