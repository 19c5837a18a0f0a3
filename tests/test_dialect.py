"""Each caller is told the remedy in its own terms."""

import ast
import re
from pathlib import Path

import pytest

import robust_asmc as ra
from robust_asmc.dialect import translated
from tests.campaign.test_from_python import BASE, campaign


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [
        ({"samples": None}, 'Add "samples": 1000.'),
        ({"solver": 3}, 'must be a dict. Write it as {"key": value, ...}.'),
        ({"solver.resolution_check": "no"}, "must be True or False"),
        ({"plant.a": "q"}, 'Add it to "parameters".'),
        ({"plant.a": True}, "plant.a = True: this is not a scalar"),
        ({"disturbance": [3]}, 'Write it as {"kind": ..., ...}.'),
        ({"plant.b": {"dist": "normal", "mean": 1, "sd": 1}}, '{"dist": "normal", "mean": 1,'),
        ({"plant.b": None}, "robust_asmc.init() writes"),
    ],
)
def test_a_campaign_made_in_python_gets_pythons_syntax(changes, remedy):
    with pytest.raises(ra.InputError, match=re.escape(remedy)):
        campaign(changes)


def test_a_file_is_mended_in_toml_whoever_loads_it(command):
    path = ra.Campaign(BASE).save("c.toml")
    path.write_text(path.read_text().replace("a = 0", 'a = "q"'))
    with pytest.raises(ra.InputError, match=re.escape("Add it to [parameters].")):
        ra.load_campaign(path)
    assert "Add it to [parameters]." in command("check", path)[2]


def test_flags_are_keywords_in_python_and_stay_flags_on_the_command_line(command):
    name = "my --overwrite.toml"
    Path(name).touch()
    assert command("init", "-o", name)[2].endswith("or pass --overwrite.\n")
    with pytest.raises(ra.InputError, match=f"{name} exists.* or pass overwrite=True.$"):
        ra.init(output=name)


def _messages():
    """The literal parts of every error that the library raises."""
    for path in Path(ra.__file__).parent.rglob("*.py"):
        if path.parent.name != "cli":
            for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if getattr(getattr(call, "func", None), "id", "") in ("InputError", "RunError"):
                    parts = (part for part in ast.walk(call) if isinstance(part, ast.Constant))
                    yield "X".join(str(part.value) for part in parts)


def test_no_message_of_the_library_keeps_a_flag_or_tomls_syntax():
    messages = [translated(message) for message in _messages()]
    foreign = re.compile(r" --[a-z]|`robust-asmc| \[\[?[a-z][\w.]+\]|\{ \w+ = | = (true|false)[^:]")
    assert len(messages) > 100
    assert [message for message in messages if foreign.search(message)] == []
    assert list(map(translated, messages)) == messages
