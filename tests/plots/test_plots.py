import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib import font_manager
from matplotlib.figure import Figure

import robust_asmc as ra
from robust_asmc.campaign.labels import Labels
from robust_asmc.plots import fonts
from robust_asmc.reporting.sheets import plant_sheet
from tests.helpers import plain, quick_envelope, uniform

pytestmark = pytest.mark.filterwarnings("error")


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


def test_the_replay_sheet_is_smooth_has_the_bounds_and_no_legend_over_data(quickstart):
    replayed = ra.replay(quickstart, 3, points=21).squeeze()
    figure = plant_sheet(replayed)
    figure.draw_without_rendering()
    panels = {ax.get_ylabel(): ax for ax in figure.axes}
    time, psi = panels["disturbance ψ, right end"].lines[0].get_data()
    amplitude, hertz, phase = (
        replayed["inputs"]
        .sel(parameter=["disturbance.0.amplitude.1", "hertz", "disturbance.0.phase.1"])
        .values
    )
    np.testing.assert_allclose(psi, amplitude * np.sin(2 * np.pi * hertz * time + phase), atol=1e-9)
    assert np.diff(time).max() * hertz < 1 / 50
    assert panels["disturbance ψ, right end"].collections[0].get_segments()[1][0, 1] == amplitude
    levels = {y for line in panels["norm of z"].lines[1:] for y in line.get_ydata()}
    assert levels == {replayed[f"{k}_bound"].item() for k in ("ultimate", "theorem", "comparison")}
    boxes = [ax.get_legend().get_window_extent() for ax in figure.axes if ax.get_legend()]
    assert len(boxes) == 10 and not any(b.overlaps(ax.bbox) for b in boxes for ax in figure.axes)


TERMS = {
    "sine": {"frequency": 1.3, "phase": 0.4, "start": 2.005},
    "square": {"frequency": 0.7, "phase": 0.4, "stop": 6.005},
    "chirp": {"frequency": 0.2, "final_frequency": 3.0, "start": 1.005, "phase": 1.0},
    "noise": {"bandwidth": 2.0},
    "constant": {"end": 1},
    "table": {"table": "ramp.csv"},
}


@pytest.mark.parametrize("kind", TERMS)
def test_the_replayed_disturbance_is_the_one_that_the_kernel_met(kind, tmp_path):
    """A strong fixed relay pins the ends of a plant at rest, so its input is exactly -ψ."""
    (tmp_path / "ramp.csv").write_text("time,value\n0,2\n8,-1\n")
    keys = {"plant.initial": 0.0, "controller.c.initial_gain": 100.0, "record.points": 801}
    solver = {"duration": 8.0, "dt": 0.01, "cells": 4, "scheme": "implicit"}
    keys |= {f"solver.{key}": value for key, value in solver.items()}
    term = {"kind": kind, "amplitude": uniform(1, 2), **TERMS[kind]}
    replayed = ra.replay(ra.run(plain(keys, tmp_path, disturbance=[term], samples=3)), 2).squeeze()
    inner = replayed.isel(time=slice(1, -1))
    np.testing.assert_allclose(inner["disturbance"], -inner["control"], atol=1e-9)
    assert abs(inner["disturbance"]).max() > 0.5


def test_the_replayed_source_is_drawn_where_it_is_strongest():
    term = {"kind": "sine", "profile": "x*(1 - x)", "amplitude": 8.0, "frequency": 2.0}
    replayed = ra.replay(ra.run(plain({"solver.cells": 16}, disturbance=[term])), 0)
    ax = ra.plots.history(replayed, "source", ax=Figure().add_subplot())
    time, values = ax.lines[0].get_data()
    np.testing.assert_allclose(values, 2 * np.sin(4 * np.pi * time), atol=1e-12)
    assert "x = 0.5" in ax.get_ylabel() and not replayed["disturbance"].any()


def test_replay_takes_the_numbers_that_a_notebook_has(quickstart):
    bound = ra.open_results(quickstart)["ultimate_bound"]
    worst = bound.values.argmax()
    for sample in (bound.idxmax("sample"), bound[0].idxmax(), pd.Series([worst]), float(worst)):
        replayed = ra.replay(quickstart, sample, points=np.int32(5))
        assert replayed["sample"].dtype.kind == "i" and replayed["ultimate_bound"] == bound.max()
    with pytest.raises(ra.InputError, match="must have one"):
        ra.replay(quickstart, bound["sample"][:2])


@pytest.mark.parametrize("suffix", ["png", "pdf", "svg"])
def test_text_in_any_script_is_drawn_or_spelt_out(suffix, caplog):
    unassigned = "\U000e0fff"
    names = ["制御", "제어", "नियंत्रण", "تحكم", "ควบคุม", "🔥", "Ⓐ", unassigned]
    index = pd.MultiIndex.from_product([["制御"], names], names=["controller", "input"])
    ax = Figure().add_subplot()
    ra.plots.ranking(pd.DataFrame({"share": 0.1, "error": 0.01}, index), ax=ax)
    ax.figure.savefig(io.BytesIO(), format=suffix)
    labels = ax.get_yticklabels()
    assert labels[-1].get_text() == "<U+E0FFF>" and not caplog.records
    # Matplotlib's own STIX fonts have this letter, and its default font does not.
    assert labels[-2].get_text() == "Ⓐ" and len(labels[-2].get_fontfamily()) == 2
    if any("CJK" in font.name for font in font_manager.fontManager.ttflist):
        assert ax.get_title() == "制御"
    with fonts.left_to_the_browser():
        assert fonts.drawable(unassigned) == unassigned


@pytest.mark.parametrize(
    ("key", "expected"),
    [
        ("disturbance.0.amplitude", "amplitude of disturbance 1, right end (W)"),
        ("disturbance.1.frequency.0", "frequency of disturbance 2, left end (Hz)"),
        ("controller.a.b.delay.1", "sensor delay of a.b, right end (s)"),
        ("beam.nominal.seebeck.0", "nominal Seebeck coefficient, left end (V/K)"),
        ("mean of plant.reaction", "mean reaction λ (1/s)"),
        ("plant.diffusion.c2", "diffusion θ, coefficient 2"),
        ("controller.a.k.0", "k of a, left end"),
        ("my_own", "my_own"),
    ],
)
def test_inputs_have_readable_names(key, expected):
    campaign = {
        "beam": {},
        "disturbance": [{"end": 1}, {}],
        "controller": {"a": {"law": "pi"}, "a.b": {}},
    }
    assert Labels(campaign).with_unit(key) == expected
