import json
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pytest

import robust_asmc as ra
from tests.helpers import plain, quick_envelope, uniform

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
    "no histories": (lambda: plain(UNCERTAIN | {"record.points": 0}, samples=120), "stay below"),
}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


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
    assert statement in Page(tmp_path / "out.html").text


def test_report_is_offline_leads_with_the_verdict_and_keeps_text_as_text(tmp_path):
    name = r"_<script>alert(1)</script> $\frac$ {{7*7}} 制御"
    keys = {"plant.a": uniform(0, 1), "requirement": [{"metric": "peak_norm", "limit": 0.1}]}
    results = ra.run(plain(keys, controller={name: TWO["a"]}, samples=200), tmp_path / "my run.nc")
    ra.report(tmp_path / "my run.nc", tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert "script" not in page.tags and f"Controller {name}" in page.text
    assert len(page.links) >= 7 and all(link.startswith("data:image/png") for link in page.links)
    order = ["Verdict: failed", "Plots", "Worst plants", "Resolution check", "Provenance"]
    assert sorted(order, key=page.text.index) == order
    worst = results["ultimate_bound"].values.argmax()
    assert f"robust-asmc replay 'my run.nc' --sample {worst}" in page.text


def test_plots_draw_the_data_on_the_given_axes():
    results = ra.run(quick_envelope({"solver.resolution_check": False}, samples=101))
    figure, axes = plt.subplots(6)
    assert ra.plots.bands(results, "gain", end=1, ax=axes[0]) is axes[0]
    np.testing.assert_array_equal(
        axes[0].lines[1].get_ydata(), results["gain"][1, :, 1].median("sample")
    )
    bounds = results["ultimate_bound"].values
    values, shares = ra.plots.distribution(results, ax=axes[1]).lines[0].get_data()
    np.testing.assert_allclose(shares, (bounds[0] >= values[:, None]).mean(axis=1))
    last = ra.plots.convergence(results, quantile=0.5, ax=axes[2]).lines[0].get_xydata()[-1]
    assert last.tolist() == [101, np.median(bounds[0])]
    points = ra.plots.bounds(results, controller="bidirectional", ax=axes[3]).collections[0]
    np.testing.assert_array_equal(points.get_offsets().T, [bounds[1], results["theorem_bound"][1]])
    ra.plots.failure_map(results, "plant.reaction", "plant.a.0", limit=0.1, ax=axes[4])
    assert len(axes[4].collections[1].get_offsets()) == (bounds[0] > 0.1).sum()
    replayed = ra.replay(results, 3)
    surface = ra.plots.field(replayed, ax=axes[5]).collections[0].get_array()
    np.testing.assert_array_equal(surface.T, replayed["state"][0, 0])
    plt.close(figure)


def test_a_history_plot_without_histories_names_the_remedy():
    with pytest.raises(ra.InputError, match=r"record\.points"):
        ra.plots.bands(ra.run(plain({"record.points": 0})))
