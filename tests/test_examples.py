"""The examples in the docstrings. Where one shows no output, it need only run."""

import doctest
import importlib
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import scipy.stats

import robust_asmc as ra
from tests.helpers import bundled

PACKAGE = Path(ra.__file__).parent
SHORTER = {"tune.generations": 1, "tune.plants": 8, "tune.fresh_plants": 64}


def examples():
    for path in sorted(PACKAGE.rglob("*.py")):
        if ">>>" in path.read_text("utf-8"):
            name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
            found = doctest.DocTestFinder().find(importlib.import_module(name), globs={})
            yield from (test for test in found if test.examples)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With the files that the examples name."""
    path = tmp_path_factory.mktemp("examples")
    ra.init("beam-fit", path / "beam-fit.toml")
    ra.load_campaign(path / "beam-fit.toml").replace(samples=16).save(
        path / "beam-fit.toml", overwrite=True
    )
    bundled("two-laws").replace(SHORTER, samples=64).save(path / "two-laws.toml")
    ra.run(
        bundled("quickstart").replace(samples=512).save(path / "quickstart.toml"),
        path / "quickstart.nc",
    ).close()
    return path


@pytest.mark.parametrize(
    "test", examples(), ids=lambda test: test.name.removeprefix("robust_asmc.")
)
def test_the_example_runs(test, folder, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "work"))
    if any("ra.init" in example.source for example in test.examples):
        Path("two-laws.toml").unlink()
    for example in test.examples:
        example.want = example.want or "..."
    test.globs = {"ra": ra, "scipy": scipy, "campaign": ra.load_campaign("quickstart.toml")}
    test.globs["results"] = ra.open_results("quickstart.nc").load()
    test.globs["results"].close()
    assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test).failed
    plt.close("all")
