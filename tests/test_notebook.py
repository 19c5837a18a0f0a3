"""The product as a notebook uses it: docs/python.md, the displays and the progress bar."""

import json
import pickle
import re
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import robust_asmc as ra
from robust_asmc.engine import progress


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """The names that the page's examples leave behind."""
    page = (Path(__file__).parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
    names = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("notebook"))
        for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
            exec(example, names)
    yield SimpleNamespace(**names)
    names["more"].close()


def test_xarrays_values_serve_as_arguments(session):
    assert session.worst["ultimate_bound"].item() == session.bound.values.max()
    bound = session.more["ultimate_bound"]
    found = ra.summary(session.more, limit=bound.median("sample"))
    assert found["exceedance.estimate"].item() == 0.5
    assert ra.plots.distribution(session.more, limit=bound.median()).lines
    assert pickle.loads(pickle.dumps(ra.summary)) is ra.summary


def test_a_series_chooses_plants_by_its_labels_in_any_order(session):
    reaction = session.more["inputs"].sel(parameter="plant.reaction").to_series()
    wanted = ra.summary(session.more, where="plant.reaction > -0.2")
    for shuffled in (reaction.sort_values(), reaction.reset_index(drop=True).sort_values()):
        found = ra.summary(session.more, where=shuffled.convert_dtypes() > -0.2)
        pd.testing.assert_frame_equal(found.filter(like="estimate"), wanted.filter(like="estimate"))


def test_a_warning_points_at_the_callers_line(session):
    with pytest.warns(ra.AccuracyWarning) as caught:
        ra.run(session.campaign.replace({"solver.cells": 3}, samples=4))
    assert {warning.filename for warning in caught} == {__file__}


def test_a_campaign_displays_its_keys_and_escapes_its_names(session):
    html = session.campaign.replace({"controller.<i>": {"k": 1, "gamma": 2}})._repr_html_()
    assert "200 plants" in html and "beta(shapes = [2, 5], loc = -0.5" in html
    assert "501 rows of time, value" in html
    assert "&lt;i&gt;" in html and "<i>" not in html


def test_check_displays_the_hypotheses_and_is_still_a_dict(session):
    found = ra.check(session.campaign, estimate=False)
    assert isinstance(found, dict) and json.loads(json.dumps(found))["samples"] == 200
    html = found._repr_html_()
    assert all(item["name"] in html for item in found["controllers"]["adaptive"]["hypotheses"])
    assert "A function, tabulated" in html


def test_summary_displays_its_statement_and_is_still_a_dataframe(session):
    found = ra.summary(session.more)
    assert type(found) is pd.DataFrame
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(found)), found)
    assert "95/95 tolerance bound" in found._repr_html_()
    assert "95/95" not in found[["samples"]]._repr_html_()
    found["samples"] = 1
    assert "95/95" not in found._repr_html_()


def test_tuned_displays_its_gains_and_is_saved_with_its_tables(session, tmp_path):
    tuning = {"gamma": {"low": 1, "high": 9}, "plants": 8, "generations": 1, "fresh_plants": 16}
    tuned = ra.tune(session.campaign.replace(tune=tuning), tmp_path / "tuned.toml")
    assert f">{tuned.gains['gamma'][0]:.4g}<" in tuned._repr_html_()
    assert "16 fresh plants" in tuned._repr_html_()
    assert ra.load_campaign(tmp_path / "tuned.toml").inputs == session.campaign.inputs


def test_progress_in_a_notebook_updates_one_output(monkeypatch):
    shown = []

    def display(data, **options):
        shown.append(data["text/html"])
        return SimpleNamespace(update=lambda data, raw: shown.append(data["text/html"]))

    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    monkeypatch.setattr(progress, "Console", lambda: SimpleNamespace(is_jupyter=True))
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_UPDATES", -1)
    with progress.show_progress(True, "Plants", 10, done=2) as advance:
        advance(3)
        advance(5)
    assert [re.search(r'value="(\d+)" max="10"', html)[1] for html in shown] == [
        "2",
        "5",
        "10",
        "10",
    ]
    assert "left" in shown[1] and "left" not in shown[-1]
