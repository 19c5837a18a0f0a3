import pytest

import robust_asmc as ra
from tests.reporting.reading import Page


@pytest.fixture(scope="session")
def report(quickstart):
    return ra.report(quickstart)


@pytest.fixture(scope="session")
def page(report):
    return Page(report.html)
