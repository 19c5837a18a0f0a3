"""Files as people save them give the results of clean ones."""

import numpy as np
import pytest

import robust_asmc as ra
from robust_asmc import limits
from robust_asmc.campaign.campaign import problem_of
from tests.helpers import ROOT, assert_same_bits, plain

CLEAN = "gain,θ\n1.5,0.25\n-2,1200.5\n0.003,7\n"
EXPECTED = [[1.5, 0.25], [-2, 1200.5], [0.003, 7]]
SAVED = {
    "clean": CLEAN.encode(),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "windows line ends": CLEAN.replace("\n", "\r\n").encode(),
    "old mac line ends": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "tabs and commas": CLEAN.replace(",", "\t").replace(".", ",").encode("utf-16"),
    "title": f"Rig 4, batch 7; März\n\n{CLEAN}".encode(),
    "separator line": f"sep=,\n{CLEAN}".encode(),
    "empty rows": CLEAN.replace("\n", "\n,\n\n").encode(),
    "order and case": " Θ , GAIN\n0.25,1.5\n1200.5,-2\n7,3E-3".encode(),
    "quoted": '"gain","θ"\n"1,5","0,25"\n"-2","1.200,5"\n"0,003","7"\n'.encode(),
    "text column": "id,gain,θ,\nA,1.5,0.25,\nB,-2,1200.5,\nC,0.003,7,\n".encode(),
}


def from_table(folder, content, name="plants.csv", changes=None):
    (folder / name).write_bytes(content)
    keys = {"plant.initial": "gain", "plant.a": "θ", "samples": None, "samples_from": name}
    return plain(keys | (changes or {}), folder)


@pytest.mark.parametrize("form", SAVED)
def test_table_of_samples(tmp_path, form):
    results = ra.run(from_table(tmp_path, SAVED[form], "my Prüfstand.csv"))
    np.testing.assert_array_equal(results["inputs"].sel(parameter=["gain", "θ"]), EXPECTED)
    np.testing.assert_allclose(results["peak_norm"][0], [1.5, 2, 0.003])


def test_windows_code_page(tmp_path):
    content = "Größe in °C\r\ngain;höhe\r\n1,5;2\r\n".encode("cp1252")
    campaign = from_table(tmp_path, content, changes={"plant.a": "höhe"})
    assert ra.run(campaign)["inputs"].values.tolist() == [[1.5, 2]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gain,θ\n1,2\n\n3,\n", "line 4: the cell for θ is empty"),
        ("gain,θ\n1,2\n3\n", "line 3: the cell for θ is empty"),
        ("gain,θ\n1,5,2,5\n", "line 2: 4 cells stand under 2 headers"),
        ("gain;θ\n1.500;2\n", 'line 2: "1.500" could be a decimal or a number in thousands'),
        ("gain;θ\n1,5;2\n2.5;3\n", "line 3: gain is"),
        ("gain,θ\n1,nan\n", "line 2: θ is"),
        ("gain,θ\n1,2\n#DIV/0!,2\n", "line 3: gain is"),
        ("gain,θ,Gain\n1,2,3\n", "2 columns named"),
        ("id,gain,θ\nA,1,2\nTotal,1,2\n", 'line 3: "Total" seems to mark a summary'),
        ("gain,θ\n", "no rows"),
        ("1,2\n3,4\n", "no header row"),
        ("", "no header row"),
    ],
)
def test_doubtful_tables_name_the_line_and_the_cause(tmp_path, text, message):
    with pytest.raises(ra.InputError, match=message):
        from_table(tmp_path, text.encode())


def test_a_bad_row_is_refused_before_the_run(tmp_path):
    with pytest.raises(ra.InputError, match=r"plant\.b.*-2"):
        from_table(tmp_path, CLEAN.encode(), changes={"plant.b": "gain"})


def test_tabulated_profile_equals_its_formula(tmp_path):
    rows = "".join(f"{1 + x:g};{x:g};ok\n" for x in np.linspace(1, 0, 6)).replace(".", ",")
    (tmp_path / "theta.csv").write_text(f"Theta;X;Remarks\n{rows}")
    tabulated = ra.run(plain({"plant.diffusion": {"table": "theta.csv"}}, tmp_path))
    formula = ra.run(plain({"plant.diffusion": "1 + x"}))
    np.testing.assert_allclose(tabulated["l2_norm"], formula["l2_norm"], rtol=1e-11)


def test_a_record_that_ends_early_is_refused(tmp_path):
    (tmp_path / "load.csv").write_text("time,value\n0,1\n0.5,2\n")
    with pytest.raises(ra.InputError, match=r"covers 0 to 0\.5 s"):
        plain(folder=tmp_path, disturbance=[{"kind": "table", "table": "load.csv"}])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_campaign_encodings(tmp_path, encoding):
    source = ROOT / "campaigns" / "beam-protocol.toml"
    text = "# 24,6 °C\n" + source.read_text("utf-8")
    (tmp_path / "c.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert ra.load_campaign(tmp_path / "c.toml").to_dict() == ra.load_campaign(source).to_dict()


def test_paths_start_at_the_campaign_and_results_carry_the_tables(tmp_path, monkeypatch):
    folder = tmp_path / "Études à faire"
    (folder / "data").mkdir(parents=True)
    (folder / "data" / "q.csv").write_text("q\n1\n2\n")
    (folder / "c.toml").write_text(
        "samples_from = 'data\\q.csv'\nsolver.duration = 1\ncontroller.c = { k = 1, gamma = 1 }\n"
        "plant = { diffusion = 1, reaction = 0, a = 1, b = 1, initial = 'q' }\n"
    )
    monkeypatch.chdir(tmp_path)
    results = ra.run("Études à faire/c.toml", folder / "résultats.nc")
    assert_same_bits(results, ra.run(folder / "c.toml"))
    (folder / "data" / "q.csv").unlink()
    assert ra.replay(folder / "résultats.nc", 1).attrs["replay_difference"] == 0


def test_an_oversized_file_is_refused(tmp_path):
    (tmp_path / "c.toml").write_bytes(b"#" * (limits.CAMPAIGN_BYTES + 1))
    with pytest.raises(ra.InputError, match="limit of 1 MiB"):
        ra.load_campaign(tmp_path / "c.toml")


def test_a_campaign_knows_the_files_of_its_tables(tmp_path):
    varied = from_table(tmp_path, CLEAN.encode()).replace(seed=3)
    assert problem_of(varied).table_paths == [tmp_path / "plants.csv"]


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "cp1253"])
def test_another_encoding_is_read_once_it_is_stated(tmp_path, encoding):
    content = CLEAN.encode(encoding)
    with pytest.raises(ra.InputError, match="encoding = "):
        from_table(tmp_path, content, "p.csv")
    stated = {"samples_from": {"table": "p.csv", "encoding": encoding}}
    found = ra.run(from_table(tmp_path, content, "p.csv", stated))
    assert found["inputs"].equals(ra.run(from_table(tmp_path, CLEAN.encode(), "p.csv"))["inputs"])
