"""The reports of a sweep, a margin and a fit, on cases with known answers."""

import re
import shlex

import numpy as np
import pytest
import tomli_w

import robust_asmc as ra
from tests.fitting.helpers import TRUE, exact, logged, noise, rod
from tests.helpers import at_rest, uniform
from tests.reporting.reading import STRANGE_NAME, Page

REQUIRED = [{"metric": "ultimate_bound", "limit": 2.5, "probability": 0.9}]


def product(samples=1, q=1.0):
    """Its ultimate bound is a b c q."""
    parameters = {"a": 1.0, "b": 1.0, "c": 1.0, "q": q}
    return at_rest("a*b*c*q", parameters, samples, requirement=REQUIRED)


def saved(campaign, folder):
    (folder / "c.toml").write_text(tomli_w.dumps(campaign.to_dict()))
    return "c.toml"


def least_at(point, page):
    return float(re.search(rf"is at {point}, where that value is (\S+) units of z\.", page.text)[1])


def test_a_sweep_of_one_key_counts_the_plants_at_each_point():
    results = ra.sweep(product(100, uniform(1, 2)), {"parameters.a": [1, 2, 3]})
    page, q = Page(ra.report(results).html), results["inputs"].values.ravel()[:100]
    assert "pass at 1 of 3 points and fail at 2." in page.text
    assert "at most 2.5 units of z for 90% of plants, with 95% confidence" in page.text
    assert least_at("parameter a = 1", page) == pytest.approx(np.quantile(q, 0.9), rel=0.02)
    assert [page.row(a)[2] for a in "123"] == ["0", str((2 * q > 2.5).sum()), "100"]
    assert ["a", "1 (varied)"] in [row[:2] for row in page.rows]
    assert len(page.figure_texts) == 1 and "parameter a" in page.figure_texts[0]


def test_a_sweep_of_three_keys_is_cut_through_its_best_point(command, tmp_path):
    over = {"parameters.a": [2, 1], "parameters.b": [3, 2, 4], "parameters.c": [0.5, 1, 2]}
    ra.sweep(product(), over, tmp_path / "s.nc")
    assert command("report", "s.nc", "-o", "s.html")[0] == 0
    page = Page((tmp_path / "s.html").read_text("utf-8"))
    passing = sum(a * b * c < 2.5 for a in (2, 1) for b in (3, 2, 4) for c in (0.5, 1, 2))
    assert f"pass at {passing} of 18 points" in page.text
    assert least_at("parameter a = 1, parameter b = 2, parameter c = 0.5", page) == 1
    assert "over the parameter b and the parameter c, at parameter a = 1." in page.text
    assert len(page.figure_texts) == 4
    suggested = re.search(r"robust-asmc (report .*? point\.html)", page.text)[1]
    assert command(*shlex.split(suggested))[0] == 0
    assert "Verdict: passed" in (tmp_path / "point.html").read_text("utf-8")


def test_a_controller_is_not_credited_with_the_settings_of_another():
    campaign = product().replace(controller={n: {"k": 0, "gamma": 0} for n in ("p", STRANGE_NAME)})
    results = ra.sweep(campaign, {"controller.p.k": [0, 1], "parameters.a": [1, 2]})
    page = Page(ra.report(results).html)
    assert least_at("proportional gain k of p = 1, parameter a = 1", page) == 0.5
    assert least_at("parameter a = 1", page) == 1
    assert "script" not in page.tags


def test_a_margin_gives_its_bracket_and_its_first_failure(command, tmp_path):
    search = "--vary", "parameters.a", "--from", 1, "--to", 4, "--points", 3
    assert command("margin", saved(product(), tmp_path), *search, "--report", "m.html")[0] == 0
    page = Page((tmp_path / "m.html").read_text("utf-8"))
    low, high = re.search(r"from 1 as far as (\S+), and fails at (\S+)\. ", page.text).groups()
    assert 2.49 < float(low) < float(high) < 2.51
    assert "the ultimate bound is at most 2.5 units of z" in page.text
    assert page.row(high)[-1] == "shown to fail" and len(page.figure_texts) == 3
    before_the_tables = (tmp_path / "m.html").read_text("utf-8").partition("Each value that was")[0]
    assert '<figure class="wide">' in before_the_tables and "The first failure" in before_the_tables


def test_a_margin_that_nothing_breaks():
    found = ra.margin(product(40, uniform(1, 2)), "parameters.a", 0.5, 1, points=2)
    text = Page(ra.report(found).html).text
    assert "With 95% confidence, it holds" in text and "as far as 1, the end of the range" in text
    assert "The first failure" not in text
    with pytest.raises(ra.InputError, match="no metric or limit"):
        ra.report(found, limit=1.0)


def test_a_fit_without_a_controller(command, tmp_path):
    file = saved(rod(tmp_path, [logged(tmp_path, exact() + noise())]), tmp_path)
    assert command("fit", file, "--starts", 1, "--report", "f.html")[0] == 0
    page = Page((tmp_path / "f.html").read_text("utf-8"))
    assert "The model fits" in page.text and "determine 2 of 2" in page.text
    assert float(page.row("diffusion θ (1/s)")[0]) == pytest.approx(TRUE["diffusion"], rel=0.01)
    assert float(page.row("T1")[1]) == pytest.approx(0.01, rel=0.15)
    assert "open-loop" not in page.text and len(page.figure_texts) == 3


def test_a_fit_that_fails_says_so_first(tmp_path):
    swapped = logged(tmp_path, (exact() + noise())[:, ::-1])
    opening = ra.report(ra.fit(rod(tmp_path, [swapped]), starts=1)).html.partition("<nav")[0]
    assert "The fit cannot be trusted" in opening and "95% intervals" not in opening
    assert "Experiment 0 (log.csv): sensors seem to be swapped" in opening


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--report", "nowhere/r.html"], "does not exist"),
        (["--report", "log.csv"], "log.csv"),
        (["--report", "c.toml", "--overwrite"], "being read"),
        (["--report", "same", "-o", "same"], "another output"),
    ],
)
@pytest.mark.parametrize("study", ["fit", "margin"])
def test_the_report_is_checked_before_the_work(
    command, tmp_path, monkeypatch, study, flags, message
):
    monkeypatch.setattr(ra, study, lambda *_, **__: pytest.fail("the work was started"))
    unfitted = rod(tmp_path, [logged(tmp_path, exact())])
    file = saved(unfitted if study == "fit" else product(), tmp_path)
    search = ["--vary", "parameters.a", "--from", 1, "--to", 2] * (study == "margin")
    status, _, errors = command(study, file, *search, *flags)
    assert status != 0 and message in errors
