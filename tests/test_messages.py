"""One wording serves the command line and Python, and quotes the user's text as it is."""

import re
from pathlib import Path

import pytest

import robust_asmc as ra
from tests.campaign.test_from_python import campaign
from tests.helpers import plain


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [
        ({"samples": None}, "as in samples = 1000."),
        ({"solver": 3}, "or in Python in a dict."),
        ({"solver.resolution_check": "no"}, "must be true or false"),
        ({"plant.a": "q"}, "Add it to [parameters]."),
        ({"plant.a": True}, "plant.a = true: this is not a scalar"),
        ({"disturbance": [3]}, "{ kind = ..., ... }, or in Python as a dict."),
        ({"plant.a": None}, "`init` writes"),
    ],
)
def test_a_remedy_suits_a_campaign_made_in_python(changes, remedy):
    with pytest.raises(ra.InputError, match=re.escape(remedy)):
        campaign(changes)


def test_both_forms_of_an_option_are_named(command):
    Path("taken.toml").touch()
    with pytest.raises(ra.InputError, match=r"--overwrite \(overwrite=True in Python\)") as raised:
        ra.init(output="taken.toml")
    assert command("init", "-o", "taken.toml")[2] == f"Error: {raised.value}\n"


@pytest.mark.parametrize(
    "name", ["my [plant] log.csv", "a { b = 1 }.csv", "run --resume now.csv", "x on = true.csv"]
)
def test_a_files_name_is_quoted_as_it_is(name, tmp_path):
    with pytest.raises(ra.InputError) as raised:
        plain({"plant.initial": {"table": name}}, tmp_path)
    assert f"{tmp_path / name} does not exist" in str(raised.value)


def test_the_version_is_the_one_that_results_and_the_command_give(command):
    assert command("--version")[1].strip() == ra.__version__
    assert f'"robust-asmc": "{ra.__version__}"' in ra.run(plain()).attrs["versions"]
    changelog = Path(ra.__file__).parents[1] / "CHANGELOG.md"
    assert f"\n## {ra.__version__}\n" in changelog.read_text("utf-8")
