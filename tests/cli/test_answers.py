"""A search that has finished gives its answer, whatever becomes of its files."""

import errno
import json
import shutil
from types import SimpleNamespace

import pytest

import robust_asmc as ra
from robust_asmc import files
from robust_asmc.storage import store
from robust_asmc.studies.tune import tune
from tests.helpers import at_rest, uniform

MARGIN = "margin c.toml --vary parameters.q --from 0 --to 2 --points 3"
SEARCHES = {
    f"{MARGIN} -o a.nc": "holds as far as",
    f"{MARGIN} --plot a.png": "holds as far as",
    f"{MARGIN} --report a.html": "holds as far as",
    "tune c.toml -o a.toml": "k = [",
    "tune c.toml -o a.toml --json": '"performance"',
    "worst-case c.toml --population 8 --generations 2 -o a.nc": "ultimate_bound",
    "rare c.toml --limit 1.9 --per-level 500 -o a.nc": "It took",
}


@pytest.fixture
def campaign(command):
    tuning = {"k": {"low": 1, "high": 2}, "plants": 8, "generations": 1, "fresh_plants": 8}
    stated = [{"limit": 2.5, "probability": 0.5}]
    found = at_rest("p + q", {"p": uniform(1, 2), "q": 0.0}, 16, tune=tuning, requirement=stated)
    found.save("c.toml")
    return found


def failing_with(error):
    def fail(*_):
        raise error

    return fail


def break_the_disk(monkeypatch, error):
    monkeypatch.setattr(files, "publish", failing_with(error))
    monkeypatch.setattr(store.FileStore, "write", failing_with(error))


FULL = OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("error", [FULL, KeyboardInterrupt()], ids=["full", "Ctrl-C"])
@pytest.mark.parametrize("line", SEARCHES)
def test_the_answer_comes_before_the_files(line, error, campaign, command, monkeypatch, tmp_path):
    break_the_disk(monkeypatch, error)
    status, printed, errors = command(*line.split())
    assert status == (1 if error is FULL else 130) and SEARCHES[line] in printed
    assert "--resume" not in errors and "Wrote" not in printed
    assert [path.name for path in tmp_path.iterdir()] == ["c.toml"]


def test_so_does_its_json(campaign, command, monkeypatch):
    break_the_disk(monkeypatch, FULL)
    status, printed, _ = command(*next(iter(SEARCHES)).split(), "--json")
    assert status == 1 and json.loads(printed)["controllers"]["c"]["margin"]["low"] > 0


def test_so_does_a_fit(command, monkeypatch):
    command("init", "beam-fit")
    break_the_disk(monkeypatch, FULL)
    status, printed, _ = command("fit", "beam-fit.toml", "-o", "fitted.toml", "--starts", 1)
    assert status == 1 and "beam.heat_transfer" in printed


def test_tuned_gains_outlast_ctrl_c_among_the_fresh_plants(campaign, command, monkeypatch):
    monkeypatch.setattr(tune, "on_fresh_plants", failing_with(KeyboardInterrupt()))
    status, _, errors = command("tune", "c.toml", "-o", "a.toml", "--json")
    gains = ra.load_campaign("a.toml").to_dict()["controller"]["c"]["k"]
    assert status == 130 and f"k = {gains}" in errors


@pytest.mark.parametrize("line", SEARCHES)
def test_a_full_disk_is_found_before_the_search(line, campaign, command, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    status, printed, errors = command(*line.split())
    assert (status, printed) == (2, "") and "disk is full" in errors


def test_so_is_unfinished_work_under_the_margins_name(campaign, command, tmp_path):
    (tmp_path / "a.nc.partial").mkdir()
    (tmp_path / "a.nc.partial" / "16-0.part").touch()
    status, printed, errors = command(*next(iter(SEARCHES)).split())
    assert (status, printed) == (2, "") and "unfinished" in errors and "--resume" not in errors


def test_in_python_the_error_carries_the_answer(campaign, monkeypatch):
    break_the_disk(monkeypatch, FULL)
    for search, answer in [
        (lambda: ra.tune(campaign, "a.toml"), r"k = \["),
        (lambda: ra.worst_case(campaign, "a.nc", population=8, generations=2), "ultimate_bound"),
        (lambda: ra.rare(campaign, 1.9, "a.nc", per_level=500), "sample 0"),
    ]:
        with pytest.raises(ra.RunError, match=f"(?s)The search had finished.*{answer}"):
            search()
