"""What a user who waits is shown, what an interruption keeps, and what a run lets go of."""

import gc
import time
from types import SimpleNamespace

import pytest
import xarray as xr

import robust_asmc as ra
from robust_asmc.accuracy.pilot import job_from_pilot_runs
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.engine.batch import Batch
from robust_asmc.engine.pacing import Pacer
from robust_asmc.model.plants import Plants
from robust_asmc.storage.store import FileStore
from robust_asmc.words import waiting
from tests.helpers import plain, uniform


def many_controllers(count=8):
    gains = {f"c{n}": {"k": 2.0 + n, "gamma": 1.0} for n in range(count)}
    keys = {"controller": gains, "plant.reaction": uniform(-1.0, 0.5), "plant.initial": 1.0}
    return plain(
        keys | {"solver.cells": 16, "solver.dt": 0.01, "solver.tolerance": 0.2}, samples=24
    )


def test_a_long_stage_is_announced_with_its_count_and_a_short_one_is_not(capsys, monkeypatch):
    monkeypatch.setattr(waiting, "PATIENCE", 0.2)
    with waiting.announcing(True):
        with waiting.stage("Brief"):
            pass
        with waiting.stage("Ranking", 7) as advance:
            advance(3)
            time.sleep(1.0)
    lines = capsys.readouterr().err.splitlines()
    assert lines and all(line.startswith("Ranking (3 of 7 done)") for line in lines)


def test_batches_of_slow_plants_stay_short_and_those_of_quick_ones_grow():
    keys = {"controller.c": {"k": 1.0, "gamma": 0.0, "sample_time": 0.01}, "record.points": 0}
    job = job_from_pilot_runs(problem_of(plain(keys, samples=500)))
    for seconds, size in [(0.5, 96), (0.001, 256)]:
        pacer = Pacer(SimpleNamespace(workers=2, batch_scale=1.0), 500)
        assert pacer.size(job) == 32
        pacer.note(Batch(0, 32), seconds)
        assert pacer.size(job) == size


def test_many_controllers_give_the_same_apart_and_together(monkeypatch):
    campaign = many_controllers().replace({"solver.resolution_check": True})
    apart = ra.run(campaign)
    monkeypatch.setattr("robust_asmc.simulation.job._MOST_TOGETHER", 8)
    xr.testing.assert_equal(apart, ra.run(campaign))


def test_plants_that_lack_some_controllers_are_run_again_after_a_failure(tmp_path, monkeypatch):
    write, blocks, path = FileStore.write, [], tmp_path / "run.nc"

    def until_full(self, start, stop, arrays, controllers):
        if len(blocks) == 12:
            raise OSError(28, "No space left on device")
        blocks.append(start)
        write(self, start, stop, arrays, controllers)

    monkeypatch.setattr(FileStore, "write", until_full)
    with pytest.raises(ra.RunError):
        ra.run(many_controllers(), path, workers=1, batch_size=8)
    blocks[:] = [None] * 13
    with ra.run(many_controllers(), path, resume=True, batch_size=8) as resumed:
        assert sorted(blocks[13:]) == [8] * 8 + [16] * 8
        xr.testing.assert_equal(resumed, ra.run(many_controllers()))


def test_a_batch_is_freed_without_the_garbage_collector():
    def alive():
        return sum(type(each) is Plants for each in gc.get_objects())

    campaign = many_controllers(1)
    ra.run(campaign)
    gc.disable()
    try:
        before = alive()
        ra.run(campaign, batch_size=8)
        assert alive() == before
    finally:
        gc.enable()
