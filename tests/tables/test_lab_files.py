"""The files in tests/data/tables, through a campaign, and what `check` says of them."""

import json

import numpy as np
import pytest
import tomli_w

import robust_asmc as ra
from robust_asmc.campaign.campaign import problem_of
from tests.helpers import DATA, plain

FOLDER = DATA / "tables"
PLANTS = {"theta": [1.25, 0.875, 1.5], "lam": [-0.5, 0.25, 0.75], "gain": [1, 2, 3]}
RECORD = {"time": [0, 0.5, 1, 1.5, 2], "value": [0.5, -1.25, 1.125, 0.125, -0.75]}
OTHERWISE = {
    "plants/ditto-marks.csv": "line 3: a quotation mark opens",
    "plants/open-quote.csv": "line 2: a quotation mark opens",
    "plants/mean-row.csv": 'line 5: "Mean value" seems to mark a summary',
    "plants/statistics-rows.csv": 'line 6: "Avg" seems to mark a summary',
    "records/overload-code.csv": r'line 3: flux is "\+9.90000000E\+37".*overload',
    "records/time-restarts.csv": "line 7: time goes back from 2.0 to 0.02",
    "records/units-in-cells.csv": 'line 2: flux is "0.5 V".*unit in the header',
    "records/unnamed-column.csv": {"time": [0, 1, 2], "value": [0.5, 0.7, 0.1]},
    "records/rounded-end.csv": RECORD | {"time": [0, 0.5, 1, 1.5, 1.9999999]},
    "profiles/comsol.csv": {"x": [0, 0.25, 0.5, 0.75, 1], "value": [1.25, 1.125, 0.875, 1.5, 1.75]},
    "profiles/rounded-end.csv": {
        "x": [0, 0.33333334, 0.6666667, 0.99999994],
        "value": [1, 1.2, 1.1, 1],
    },
}
FILES = sorted(path.relative_to(FOLDER).as_posix() for path in FOLDER.glob("*/*"))


def campaign_with(name, folder=FOLDER, kind=None, **keys):
    file = {"table": name, **keys}
    uses = {"plant.diffusion": "theta", "plant.reaction": "lam", "plant.initial": "gain"}
    changes = {
        "plants": {"samples": None, "samples_from": file, **uses},
        "records": {"disturbance": [{"kind": "table", **file}], "solver.duration": 2.0},
        "profiles": {"plant.diffusion": file},
    }
    return plain(changes[kind or name.partition("/")[0]], folder)


def table_of(campaign):
    (table,) = problem_of(campaign).tables.values()
    return {name: values.tolist() for name, values in table.items()}


@pytest.mark.parametrize("name", FILES)
def test_lab_file(name):
    expected = OTHERWISE.get(name, PLANTS if name.startswith("plants") else RECORD)
    if isinstance(expected, str):
        with pytest.raises(ra.InputError, match=expected):
            campaign_with(name)
    else:
        assert table_of(campaign_with(name)) == expected


def test_no_lab_file_is_missing():
    assert len(FILES) == 29 and OTHERWISE.keys() <= set(FILES)


def test_rounded_ends_are_the_ends(tmp_path):
    curve = problem_of(campaign_with("profiles/rounded-end.csv")).quantities["plant.diffusion"]
    assert curve.x[-1] == 1
    exact = ra.run(campaign_with("records/preamble.csv"))
    rounded = ra.run(campaign_with("records/rounded-end.csv"))
    np.testing.assert_allclose(rounded["l2_norm"], exact["l2_norm"], rtol=1e-5)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("profiles", "x,θ\n0,1\n0.99999,2\n", "from 0 to 0.99999"),
        ("profiles", "x [mm],θ\n0,1\n1,2\n", "from 0 to 0.001.* from mm to m"),
        ("records", "time,q\n0,1\n1.999995,2\n", "covers 0 to 1.999995 s"),
    ],
)
def test_a_short_table_is_refused_with_enough_digits(tmp_path, kind, text, message):
    (tmp_path / "t.csv").write_text(text, "utf-8")
    with pytest.raises(ra.InputError, match=message):
        campaign_with("t.csv", tmp_path, kind)


def test_keys_name_the_columns_and_a_changed_key_reads_again(tmp_path):
    (tmp_path / "t.csv").write_text("a,b,c\n0,0,5\n1,2,6\n4,3,7\n")
    first = campaign_with("t.csv", tmp_path, "records", time="a", column="c")
    assert table_of(first) == {"time": [0, 1, 4], "value": [5, 6, 7]}
    assert table_of(first.replace({"disturbance.0.time": "b"}))["time"] == [0, 2, 3]
    (tmp_path / "t.csv").write_text("share,k\n0,5\n1,6\n")
    assert table_of(campaign_with("t.csv", tmp_path, "profiles", x="share"))["value"] == [5, 6]
    with pytest.raises(ra.InputError, match="no such key"):
        campaign_with("t.csv", tmp_path, "profiles", time="share")


def test_a_column_and_a_parameter_may_differ_by_case_only_as_symbols(tmp_path):
    (tmp_path / "t.csv").write_text("q,T,Mass\n1,20,3\n")
    campaign = plain({"samples_from": "t.csv", "plant.initial": "q"}, tmp_path)
    assert campaign.replace({"parameters.t": 1.0}).inputs == ("mass", "q")
    for name in ("T", "mass"):
        with pytest.raises(ra.InputError, match="also in"):
            campaign.replace({f"parameters.{name}": 1.0})


def test_check_says_what_it_read(command, tmp_path):
    (tmp_path / "t.csv").write_text("Rig 4\n\nn,t [ms],U [V]\n1,0,0.5\n2,900,-1\n3,2000,0\n")
    campaign = campaign_with("t.csv", tmp_path, "records")
    (tmp_path / "c.toml").write_text(tomli_w.dumps(campaign.to_dict()))
    table = json.loads(command("check", "c.toml", "--json")[1])["tables"]["disturbance.0"]
    assert table == ra.check(campaign.replace(seed=1), estimate=False)["tables"]["disturbance.0"]
    assert (table["header_line"], table["rows"], table["unused"]) == (3, 3, ["n"])
    time = {"number": 2, "header": "t [ms]", "unit": "ms", "low": 0, "high": 2}
    assert table["columns"]["time"] == time
    text = command("check", "c.toml")[1]
    for fragment in ("3 rows, from line 4 to 6", "header on line 3", "-1 to 0.5", "from ms to s"):
        assert fragment in text


def test_a_guessed_code_page_is_mentioned_where_it_spells_a_name(tmp_path):
    def notes(header, **keys):
        (tmp_path / "t.csv").write_bytes(f"# Ωμέγα\ntime,{header}\n0,1\n2,3\n".encode("cp1253"))
        found = ra.check(campaign_with("t.csv", tmp_path, "records", **keys), estimate=False)
        return " ".join(found["tables"]["disturbance.0"]["notes"])

    assert notes("flux") == ""
    assert 'Windows-1252 was guessed to spell "è"' in notes("θ")
    with pytest.raises(ra.InputError, match=r"no θ.*Windows-1252 was guessed"):
        notes("θ", column="θ")
    assert notes("θ", column="θ", encoding="cp1253") == ""


def test_a_guessed_code_page_of_the_campaign_is_mentioned(tmp_path):
    text = tomli_w.dumps(plain().to_dict())
    (tmp_path / "c.toml").write_bytes(f"# Řízení\n{text}".encode("cp1250"))
    assert ra.check(tmp_path / "c.toml", estimate=False)["notes"] == []
    (tmp_path / "c.toml").write_bytes(text.replace(".c]", '."Řízení"]').encode("cp1250"))
    assert '"Øízení"' in ra.check(tmp_path / "c.toml", estimate=False)["notes"][0]
