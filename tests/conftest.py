import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import robust_asmc as ra
from robust_asmc.analysis import intervals, verdicts
from robust_asmc.cli.main import main
from robust_asmc.words import waiting
from tests.helpers import bundled
from tests.reporting.reading import STRANGE_NAME

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs the command line in a fresh folder, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(list(map(str, arguments)))
        return ended.value.code or 0, *capsys.readouterr()

    return invoke


@pytest.fixture(autouse=True)
def _fresh_statistics():
    """A cached answer would hide a mutant from every test but the first."""
    for module in (intervals, verdicts):
        for member in vars(module).values():
            getattr(member, "cache_clear", lambda: None)()


@pytest.fixture(scope="session")
def quickstart(tmp_path_factory):
    """The path of its results, with fewer plants and a controller of a hostile name."""
    campaign = bundled("quickstart")
    gains = campaign.to_dict()["controller"]["bidirectional"]
    path = tmp_path_factory.mktemp("report") / "my run.nc"
    ra.run(campaign.replace(samples=320, controller={STRANGE_NAME: gains}), path)
    return path


@pytest.fixture(autouse=True)
def _endless_patience(monkeypatch):
    """What a command writes must not depend on how busy the machine is."""
    monkeypatch.setattr(waiting, "PATIENCE", 3600.0)
