import pytest

import robust_asmc as ra
from tests.helpers import bundled
from tests.reporting.reading import STRANGE_NAME, Page


@pytest.fixture(scope="session")
def quickstart(tmp_path_factory):
    """The path of its results, with fewer plants and a controller of a hostile name."""
    campaign = bundled("quickstart")
    gains = campaign.to_dict()["controller"]["bidirectional"]
    path = tmp_path_factory.mktemp("report") / "my run.nc"
    ra.run(campaign.replace(samples=320, controller={STRANGE_NAME: gains}), path)
    return path


@pytest.fixture(scope="session")
def report(quickstart):
    return ra.report(quickstart)


@pytest.fixture(scope="session")
def page(report):
    return Page(report.html)
