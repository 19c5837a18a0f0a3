import json
import os
import re
import shutil

import jinja2
import matplotlib
import pytest
from scipy import stats

import robust_asmc as ra
from robust_asmc.reporting import document
from robust_asmc.reporting.description import Description
from robust_asmc.reporting.findings import Findings
from robust_asmc.results.run import Run
from robust_asmc.storage.stored import stored_campaign
from tests.helpers import DATA, ROOT, at_rest, case, plain, uniform
from tests.reporting.reading import STRANGE_NAME, Page

pytestmark = pytest.mark.filterwarnings("error")
TWO = {"a": {"k": 1.0, "gamma": 1.0}, "b": {"k": 2.0, "gamma": 0.0}}
UNCERTAIN = {"plant.a": uniform(0, 1), "controller": TWO, "solver.resolution_check": True}
AWKWARD = {
    "one plant": (lambda: plain(UNCERTAIN), "needs 59 samples"),
    "all diverged": (
        lambda: plain(UNCERTAIN | {"plant.reaction": 40.0}, samples=120),
        "All 120 plants diverged",
    ),
    "identical": (
        lambda: plain(controller=TWO, samples=120),
        "Nothing in this campaign is uncertain",
    ),
    "at rest": (lambda: plain(UNCERTAIN | {"plant.initial": 0.0}, samples=120), "at or below 0"),
    "no histories": (lambda: plain(UNCERTAIN | {"record.points": 0}, samples=120), "bound below"),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_every_command_works_on_awkward_results(name, command, tmp_path):
    campaign, statement = AWKWARD[name]
    ra.run(campaign(), "out.nc")
    for verb in ("summary", "compare", "blame"):
        assert command(verb, "out.nc")[0] == 0
        status, output, _ = command(verb, "out.nc", "--json")
        assert status == 0 and json.loads(output, parse_constant=pytest.fail)["controllers"]
    assert command("export", "out.nc", "-o", "out.csv")[0] == 0
    assert command("report", "out.nc", "-o", "out.html")[::2] == (0, "")
    assert statement in Page((tmp_path / "out.html").read_text("utf-8")).text


def test_report_is_offline_leads_with_the_verdict_and_keeps_text_as_text(page, quickstart):
    assert "script" not in page.tags and f"Controller {STRANGE_NAME}" in page.text
    assert all(link.startswith(("data:image/svg+xml", "#")) for link in page.links)
    order = ["Verdict: passed", "Figure 1.", "The worst plants", "two resolutions", "Software"]
    assert sorted(order, key=page.text.index) == order
    worst = ra.open_results(quickstart)["ultimate_bound"].values.argmax()
    assert f"robust-asmc replay 'my run.nc' --sample {worst} " in page.text


def test_headline_names_its_quantity_and_unit(page, quickstart):
    level = ra.summary(quickstart)["statement"].item().split()[-1].rstrip(".")
    assert "The ultimate bound is at most 0.3 units of z for 99% of plants" in page.text
    assert f"95% of plants keep the ultimate bound below {level} units of z." in page.text
    assert "ultimate_bound" not in page.text and not re.search(r"\w\.(0\.amp|a\.0|diff)", page.text)


def test_a_stranger_is_told_the_campaign(page):
    assert "∂z/∂t = ∂/∂x (θ(x) ∂z/∂x) + λ(x) z" in page.text and "arXiv:2510.09169" in page.text
    assert "u = −k y − M sign y" in page.text
    assert page.row("leak α") == ["0.5; 0.8"]
    assert page.row("initial state") == ["offset + cos(pi*x)", "−0.6 to 2.6"]
    assert page.row("amplitude")[0] == "uniform from 0.5 to 3, drawn for each end"
    assert page.row("hertz") == ["log-uniform from 0.3 to 1", "frequency"]
    assert ["ultimate bound", "0.3 units of z", "99%", "95%", "0 of 320", "passed"] in [
        row[1:] for row in page.rows
    ]
    assert page.row("Assumption 1") == ["Holds: λM = 1.2 must be below π² θm / 4 = 1.974."]


@pytest.mark.parametrize(
    "term", ["ultimate bound", "tail", "certified", "quantile", "random field", "diverged"]
)
def test_a_term_is_defined_once_and_before_the_next_table_or_figure(page, term):
    (defined,) = re.finditer(rf"{term.capitalize()}\. [A-Z]", page.text)
    first = re.search(rf"\b{term}\b", page.text, re.I).start()
    assert not re.search(r"(Table|Figure) \d+\.", page.text[first : defined.start()])


def test_figures_are_numbered_vectors_with_readable_names(page):
    texts = page.figure_texts
    for kind, count in [("Figure", len(texts)), ("Table", 9)]:
        assert re.findall(rf"{kind} (\d+)\.", page.text) == [str(n + 1) for n in range(count)]
    assert len(texts) == 12 and all("制御" in text for text in texts)
    assert "amplitude, right end" in texts[6] and "disturbance.0" not in " ".join(texts)


def test_the_worst_tenth_are_not_failures_under_a_passed_verdict(page):
    about_the_controller = page.text[page.text.index("Which uncertain values matter") :]
    assert "the worst tenth (ultimate bound above 0." in about_the_controller
    assert "fail" not in about_the_controller.lower() + " ".join(page.figure_texts).lower()


def test_a_file_or_an_object_whatever_the_users_style(tmp_path):
    results = ra.run(plain(requirement=[{"metric": "peak_norm", "limit": 0.1}]))
    with matplotlib.rc_context({"axes.facecolor": "black", "font.size": 30}):
        assert ra.report(results, tmp_path / "a.html") is None
    report = ra.report(results)
    assert report.html == (tmp_path / "a.html").read_text("utf-8") and len(repr(report)) < 80
    assert "Verdict: failed" in Page(report.html).text
    with pytest.raises(ra.InputError, match="exists"):
        report.save(tmp_path / "a.html")


def test_a_beam_has_its_units_and_the_hypothesis_that_it_breaks():
    keys = {"beam.conductivity": uniform(200, 220), "requirement": [{"limit": 50.0}]}
    page = Page(ra.report(ra.run(case("beam-equilibrium").replace(keys))).html)
    assert "is at most 50 K for 95% of plants" in page.text and "Peltier" in page.text
    assert page.row("thermal conductivity (W/(m K))") == ["uniform from 200 to 220"]
    assert re.match("Does not hold.*cooling limit", page.row("Ideal control")[0])


def test_laws_and_a_rig_are_spelt_out():
    own = {"u": "-k*y - M*clip(y/width, -1, 1)", "rate": {"M": "abs(y) - M"}, "gain": "M"}
    sampled = {"sample_time": 2.0, "min_input": 0.0, "max_input": [0.5, 0.25]}
    controllers = {
        "own": sampled | {"law": "mine", "k": [0.4, 0.0], "width": uniform(1, 2)},
        "bundled": sampled | {"law": "barrier", "width": 3.0, "ceiling": 0.5},
    }
    campaign = case("steel-rod").replace(
        {"solver.duration": 400.0},
        controller=controllers,
        law={"mine": own | {"initial": {"M": 0.2}}},
    )
    page = Page(ra.report(ra.run(campaign)).html)
    for equation in [
        "∂z/∂t = ∂/∂s (θ(x) ∂z/∂s) + λ(x) z + f(x, t)",
        "b1 ∂z/∂s + a1 z = ũ1 + ψ1",
        "τ dũ/dt = u − ũ",
        "u = -k*y - M*clip(y/width, -1, 1)",
        "dM/dt = abs(y) - M from 0.2; reported as the switching gain",
        "u = -sign(y)*where(abs(y) < width",
    ]:
        assert equation in page.text
    assert "M sign y" not in page.text and "theorem guarantees" not in page.text
    assert page.row("constants") == [
        "k = 0.4; 0 width = uniform from 1 to 2, drawn for each loop",
        "ceiling = 0.5 k = 1 width = 3",
    ]
    assert page.row("greatest input") == ["0.5; 0.25"] * 2
    shown = [page.row(key)[0] for key in ("length", "actuator lag τ (s)", "diffusion", "profile")]
    assert shown == ["0.5", "20", "1.2e−05", "exp(-((x - 0.4)/0.15)^2)"]
    assert page.row("amplitude (units of z per s)")[0] == "0.004"
    assert "start time" not in page.text


def test_a_found_plant_is_listed_and_gets_no_statistics():
    campaign = at_rest("q", {"q": uniform(0, 2)}, 1, requirement=[{"limit": 1.0}])
    page = Page(ra.report(ra.worst_case(campaign, progress=False)).html)
    assert float(page.rows[page.rows.index(["", "plant 0"]) + 3][1]) == pytest.approx(2, rel=1e-3)
    assert "at most 1 units of z is broken by the plant found" in page.text
    assert "quantile" not in page.text and "Verdict" not in page.text


@pytest.mark.parametrize(("limit", "role"), [(1.9, "most likely failure"), (3, "worst one met")])
def test_a_rare_failures_probability_is_not_said_of_its_plant(limit, role, tmp_path):
    ra.rare(at_rest("q", {"q": uniform(0, 2)}, 1), limit, tmp_path / "a.nc", per_level=500)
    text = Page(ra.report(tmp_path / "a.nc").html).text
    assert f"Plant 0 is the {role}." in text and "plant 0: " not in text


def test_results_of_the_first_format():
    page = Page(ra.report(DATA / "format-1.nc").html)
    assert "4 plants were simulated" in page.text and page.row("plants")[0] == "4"


def test_values_are_shown_in_the_users_units_whatever_the_length():
    results = ra.run(plain({"plant.length": 0.5, "plant.diffusion": "2 + x", "plant.b": "1/4"}))
    table = Description(stored_campaign(results.attrs).problem).process
    assert table.loc[["diffusion θ", "boundary coefficient b"], "range"].tolist() == [
        "2 to 3",
        "0.25",
    ]


def test_values_that_were_given_in_python():
    keys = {"plant.a": stats.weibull_min(2, scale=3), "plant.diffusion": lambda x: 1 + x}
    table = Description(Run(ra.run(plain(keys))).campaign.problem).process
    assert table.loc["diffusion θ"].tolist() == ["from a table that was given in Python", "1 to 2"]
    assert re.match(".*weibull_min.*2.*scale = 3", table.loc["boundary coefficient a", "value"])


@pytest.mark.parametrize(
    ("samples", "metric", "expected"),
    [
        (320, "peak_gain.1", r"keep the peak gain at the right end below [\d.]+ units of u\.$"),
        (320, "settling_time", r"keep the settling time below [\d.]+ s\.$"),
        (320, "saturated_share", r"keep the saturated share at or below 0\.$"),
        (20, "peak_norm", r"largest peak norm of 20 plants is [\d.]+ units of z\. A bound"),
    ],
)
def test_statements_of_other_metrics_get_their_units(quickstart, samples, metric, expected):
    results = ra.open_results(quickstart).isel(sample=slice(samples))
    (statement,) = Findings(Run.of(results), metric, None).statements.values()
    assert re.search(expected, statement)


def test_the_documented_template_makes_a_report(quickstart, monkeypatch):
    text = re.search("```jinja(.+?)```", (ROOT / "CONTRIBUTING.md").read_text("utf-8"), re.S)[1]
    loaders = [jinja2.DictLoader({"new.html": text}), document._TEMPLATES.loader]
    monkeypatch.setattr(document._TEMPLATES, "loader", jinja2.ChoiceLoader(loaders))
    results = ra.open_results(quickstart)
    campaign = Description(stored_campaign(results.attrs).problem)
    made = document.render("new.html", "New", campaign, answer="It holds.", results=results).html
    for part in ["It holds.", "4. The spread", "Figure 1.", "Assumption 1", "the last 7.5 s"]:
        assert part in made


@pytest.mark.skipif(os.name != "posix", reason="other systems allow no such names")
def test_a_files_name_brings_no_control_character_into_the_page(quickstart, tmp_path):
    path = shutil.copy(quickstart, tmp_path / "a\x1b[31m\u202eb.nc")
    page = ra.report(path)
    assert "a\ufffd[31m\ufffdb.nc" in page.html and "\x1b" not in page.html + page.title
