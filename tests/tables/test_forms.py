"""Each form of a table is read, or refused for its true cause."""

import json

import pytest

import robust_asmc as ra
from robust_asmc import InputError
from tests.helpers import plain
from tests.tables.helpers import plants, profile, record

LABVIEW = (
    "LabVIEW Measurement\t\nDecimal_Separator\t,\nTime\t09:51:39,19\n***End_of_Header***\t\n\t\n"
    "Channels\t2\t\nTime\t09:51:40,72\t09:51:40,72\nX_Dimension\tTime\tTime\nX0\t0,0E+0\t0,0E+0\n"
    "Delta_X\t1,5\t1,5\n***End_of_Header***\t\t\nX_Value\tU\tI\tComment\n"
    "0,000000\t5,000000\t1,000000\n1,500000\t-0,250000\t1,000000\tvalve open\n"
)
RECORDS = {
    "savetxt, header with commas": "# time,flux\n0 5\n1.5 -0.25\n",
    "savetxt, data with commas": "# time flux\n0, 5\n1.5, -0.25\n",
    "mark before a tab": "#\ttime\tflux\n0\t5\n1.5\t-0.25\n",
    "counter called #": "#\ttime\tflux\n1\t0\t5\n2\t1.5\t-0.25\n",
    "prose above": "# flux against time\n# time flux\n0 5\n1.5 -0.25\n",
    "prose below": "time,flux\n# time in s, flux in W\n0,5\n1.5,-0.25\n",
    "title with the words": "time and flux of rig 4\n2026\ntime,flux\n0,5\n1.5,-0.25\n",
    "spaces with units": "Time (ms) Heat (W/(m K))\n0 5\n1500 -0.25\n",
    "spaces with long names": "Time      Channel A\n-------  ------\n0  5\n1.5  -0.25\n",
    "spaces and decimal commas": "time flux\n0,0 5,0\n1,5 -0,25\n",
    "slash": "timestamp/ms,voltage/V\n0,5\n1500,-0.25\n",
    "suffix": "time_ms,flux\n0,5\n1500,-0.25\n",
    "in": "Zeit in min;U in V\n0;5\n0,025;-0,25\n",
    "bare units": "time,flux\nms,W/m^2\n0,5\n1500,-0.25\n",
    "commented units": "# time flux\n# [ms] [V]\n0 5\n1500 -0.25\n",
    "unit in the preamble": "Horizontal Units,ms\nTIME,CH1\n0,5\n1500,-0.25\n",
    "unit in a comment": "# time in ms\ntime,flux\n0,5\n1500,-0.25\n",
    "wrapped header": '"time\n[ms]","flux\n[W]"\n0,5\n1500,-0.25\n',
    "longer columns beside it": "time,flux,note\n0,5,a\n1.5,-0.25,b\n,,c\n",
    "unit with its origin": "time (ms since start),flux\n0,5\n1500,-0.25\n",
    "every row a mean": "kind,time,flux\nmean,0,5\nmean,1.5,-0.25\n",
    "units listed above": "# units: ms, V\ntime,flux\n0,5\n1500,-0.25\n",
    "units row above": "Units,ms,V\nChannel,time,flux\n,0,5\n,1500,-0.25\n",
    "columns described": "# Column 1: time (ms)\n# Column 2: U\nt,U\n0,5\n1500,-0.25\n",
    "interval above": "Time: 100 ms\nSampling time in ms: 100\nt,U\n0,5\n1.5,-0.25\n",
    "campbell": '"TOA5","a"\n"TIMESTAMP","RECORD","T"\n"TS","RN","Deg C"\n"","","Smp"\n'
    '"2026-03-04 09:51:39",0,5\n"2026-03-04 09:51:40.5",1,-0.25\n',
    "t and T": "T,t\n5,0\n-0.25,1.5\n",
    "pandas index": ",time,flux\n7,0,5\n3,1.5,-0.25\n",
    "R with spaces": '"time" "flux"\n"1" 0 5\n"2" 1.5 -0.25\n',
    "scribble": "time,flux,\n0,5,\n1.5,-0.25,2.375\n",
    "remarks": "time,flux,note\n0,5,2 lost\n1.5,-0.25,\n",
    "fortran": "time flux\n0.0D+00 5.0D+00\n1.5D+00 -2.5D-01 # last\n",
    "newest first": "time,flux\n1.5,-0.25\n0,5\n",
    "epoch in ms": "timestamp,flux\n1772617899100,5\n1772617900600,-0.25\n",
    "epoch with a fraction": "time,flux\n1772617899.1,5\n1772617900.6,-0.25\n",
    "clock": "Time,flux\n09:51:39.5,5\n09:51:41,-0.25\n",
    "midnight": "Time,flux\n23:59:59,5\n00:00:00.5,-0.25\n",
    "noon": "Time,flux\n3/4/2026 11:59:59 AM,5\n3/4/2026 12:00:00.5 PM,-0.25\n",
    "stopwatch": "Time,flux\n59:58.0,5\n59:59.5,-0.25\n",
    "summer time": "time,flux\n2026-03-29T01:59:59+01:00,5\n2026-03-29T03:00:00.5+02:00,-0.25\n",
    "date apart": "Date;Time;flux\n28.02.2026;23:59:59;5\n01.03.2026;00:00:00,5;-0,25\n",
    "date with spaces": "time flux\n2026-03-04 09:51:39 5\n2026-03-04 09:51:40.5 -0.25\n",
    "month by name": "time,flux\n31-Mar-2026 23:59:59,5\n01-Apr-2026 00:00:00.5,-0.25\n",
}
RECORD = {"time": [0, 1.5], "value": [5, -0.25]}


@pytest.mark.parametrize("form", RECORDS)
def test_record(tmp_path, form):
    assert record(tmp_path, RECORDS[form]) == RECORD


@pytest.mark.parametrize(
    ("text", "time", "column"),
    [
        (LABVIEW, None, "U"),
        ("0 5\n1.5 -0.25\n", 1, 2),
        ("5;0\n-0,25;1,5\n", 2, 1),
        ("Rig 4\nwhen,U,U\nms,V,V\n0,1,5\n1500,1,-0.25\n", 1, 3),
        ("sinceStartMs,a,b\n0,1,5\n1500,1,-0.25\n", "sinceStartMs", "B"),
        ("timestamp/s,T_0/C,T_1/C\n0,1,5\n1.5,1,-0.25\n", "timestamp/s", "T_1/C"),
        ("timestamp/s,T_0/C,T_1/C\n0,1,5\n1.5,1,-0.25\n", "timestamp", "T_1"),
    ],
)
def test_record_by_its_keys(tmp_path, text, time, column):
    assert record(tmp_path, text, time, column) == RECORD


@pytest.mark.parametrize("name", ["time_10ms", "age_years", "t_m"])
def test_a_unit_in_a_name_is_never_dropped(tmp_path, name):
    with pytest.raises(InputError, match="cannot be converted"):
        record(tmp_path, f"{name},q\n0,1\n1,2\n", name)


def test_a_corner_case_is_no_sum(tmp_path):
    assert plants(tmp_path, "case,p\na,1\nb,2\nmax,3\n", ["p"]) == {"p": [1, 2, 3]}


def test_a_record_that_starts_late_is_not_shifted(tmp_path):
    assert record(tmp_path, "time,n\n100,1\n101,2\n") == {"time": [100, 101], "value": [1, 2]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time [weeks],q\n0,1\n1,2\n", 'line 1: .*"weeks", which cannot be converted'),
        ("% Time unit,a\ntime,q\n0,1\n1,2\n", '"a", which cannot be converted'),
        ("time_m,q\n0,1\n1,2\n", "Say which column it is|cannot be converted"),
        ("time [s],q\nms,V\n0,1\n1,2\n", '"s" and in "ms"'),
        ("T,q\n20,1\n21,2\n", 'but no time. Say which column it is: time = "..."'),
        ("timestamp,t,rh\n0,20,50\n1,21,50\n", "2 columns that could be time"),
        ("time,a,b\n0,1,2\n1,2,3\n", "columns a, b beside time"),
        ("T,time,q\n20.5,0,1 V\n20.6,1,2 V\n", "columns T, q beside time"),
        ("n,time,q\n1,0,OVLD\n2,1,OVLD\n", 'line 2: q is "OVLD"'),
        ("n,time,q\n1,0,\n2,1,\n", "line 2: the cell for q is empty"),
        ("time,q\nnan,nan\n0,1\n1,2\n", 'line 2: time is "nan"'),
        ("time,q\n0,1.5\n1,-9999\n", "line 3: .*missing value"),
        ("time,q\n0,1\n1,2\ntime,q\n2,3\n", "line 4: the header comes again"),
        ("0,1\n1,2\ntime,q\n2,3\n3,4\n", "line 3: rows of numbers stand above"),
        ("time q r\n0 1 2\n1 2\n", "line 3: 2 cells stand under 3 headers"),
        ("time,q\n1,0,5\n2,0,7\n", "line 2: 3 cells stand under 2 headers"),
        ("0 1\n1 2\n", "time = 1, column = 2"),
        ("time,q\n1772617899.25,1\n1772617899.25,2\n", "line 3: time = 1772617899.25 comes twice"),
        ("time,q\n09:51,1\n09:52,2\n", "hours and minutes, or minutes and seconds"),
        ("time,q\n01/02/2026 23:59,1\n02/02/2026 00:00,2\n", "line 3: .*day or the month first"),
        ("time,q\n2026-02-28 10:00,1\n2026-02-30 10:00,2\n", "line 3: there is no such time"),
        ("time,q\n10:00:00,1\n17:00:00,1\n09:00:00,2\n", "line 4: time goes back"),
        ("time,q\n10:00:00,1\n5,2\n", "line 3: .*not a time like"),
    ],
)
def test_refused_record(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        record(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "% Length unit,mm\n% x,theta\n0,1\n500,2\n1000,4\n",
        "% Length unit:   m\n% x              T (K) @ t=0\n0     1\n0.5     2\n1     4\n",
        "x/L,theta\n0,1\n1,4\n0.5,2\n",
        "Position (%),theta\n100,4\n50,2\n0,1\n",
    ],
)
def test_profile(tmp_path, text):
    assert profile(tmp_path, text) == {"x": [0, 0.5, 1], "value": [1, 2, 4]}


def test_points_that_were_appended_are_sorted_with_a_warning(tmp_path):
    (tmp_path / "k.csv").write_text("x,k\n0,1\n0.5,2\n1,3\n0.1,1.2\n0.6,2.2\n0.9,2.8\n")
    with pytest.warns(UserWarning, match=r"line 5: x goes back from 1 to 0.1. The rows are sorted"):
        results = ra.run(plain({"plant.diffusion": {"table": "k.csv"}}, tmp_path))
    assert '"value": [1.0, 1.2, 2.0, 2.2, 2.8, 3.0]' in results.attrs["tables"]


def test_two_sweeps_along_x_are_not_sorted_into_each_other(tmp_path):
    with pytest.raises(InputError, match=r"line 5: x goes back from 1 to 0.1"):
        profile(tmp_path, "x,k\n0,1\n0.5,1\n1,1\n0.1,2\n0.6,2\n0.9,2\n")


def test_pulses_that_were_appended_to_a_baseline_are_no_second_take(tmp_path):
    baseline = "".join(f"{x},1\n" for x in (0, 0.2, 0.3, 0.45, 0.55, 0.7, 0.8, 1))
    (tmp_path / "k.csv").write_text(f"x,k\n{baseline}0.25,2\n0.5,2\n0.75,2\n")
    with pytest.warns(UserWarning, match="The rows are sorted"):
        results = ra.run(plain({"plant.diffusion": {"table": "k.csv"}}, tmp_path))
    assert json.loads(results.attrs["tables"])["plant.diffusion"]["value"] == [1, 1, 2] * 3 + [1, 1]


@pytest.mark.parametrize("word", ["normalised", "dimensionless", "none"])
def test_a_word_in_place_of_a_preambles_unit_only_warns(tmp_path, word):
    (tmp_path / "k.csv").write_text(f"# Length unit: {word}\nx,k\n0,1\n0.5,2\n1,3\n")
    with pytest.warns(UserWarning, match=f"{word}.*read as written"):
        results = ra.run(plain({"plant.diffusion": {"table": "k.csv"}}, tmp_path))
    assert json.loads(results.attrs["tables"])["plant.diffusion"]["x"] == [0, 0.5, 1]
    assert record(tmp_path, f"Time unit,{word}\ntime,q\n0,1\n2,2\n")["time"] == [0, 2]


def test_a_log_is_not_fitted_in_an_unknown_unit_of_time(tmp_path, command):
    command("init", "beam-fit")
    log = tmp_path / "beam-fit-steps.csv"
    log.write_text("# Time unit: Jahre\n" + log.read_text().replace("time [s]", "time"))
    status, _, errors = command("fit", "beam-fit.toml", "-o", "fitted.toml")
    assert status == 2 and '"Jahre", which cannot be converted' in errors


def test_a_preambles_unit_does_not_shrink_shares_of_the_length(tmp_path):
    (tmp_path / "k.csv").write_text("# Length unit: mm\nx,k\n0,1\n0.5,2\n1,3\n")
    with pytest.raises(ra.InputError, match="but the preamble says mm"):
        plain({"plant.diffusion": {"table": "k.csv"}}, tmp_path)


@pytest.mark.parametrize("delimiter", ",; \t")
@pytest.mark.parametrize("last", ["12", "12.5"])
def test_rs_row_names_are_no_part_of_a_lone_column(tmp_path, delimiter, last):
    text = f'"p"\n"1",5\n"2",7\n"3",{last}\n'.replace(",", delimiter)
    assert plants(tmp_path, text, ["p"]) == {"p": [5, 7, float(last)]}


PLANTS = {
    "all labels marked": "id,p,q\n#1,1,5\n#2,2,7\n#3,4,6\n",
    "commented out": "p,q\n1,5\n#3,3\n2,7\n# 9,9\n4,6\n",
    "commented out with its label": "id,p,q\nA,1,5\n#B,3,3\nC,2,7\n# D,9,9\nE,4,6\n",
    "banner": "p,q\n########\n1,5\n#TODO!\n2,7\n% later\n4,6\n",
    "note of two lines": 'p,q,note\n1,5,"bent,\nthen straightened"\n2,7,\n4,6,3" long\n',
    "first note of two lines": 'note,p,q\n"bent,\nthen not",1,5\n,2,7\n,4,6\n',
    "corners": "case,p,q\nmin,1,5\nnominal,2,7\nmax,4,6\n",
    "a sum at the side": "p,q,,\n1,5,Total,7\n2,7,,\n4,6,,\n",
    "a lone mark": "id,p,q\nA,1,5\n%,3,\nB,2,7\nC,4,6\n",
    "no units": "id,p,q\n,-,-\nA,1,5\nB,2,7\nC,4,6\n",
    "faults elsewhere": "r,p,q\n#DIV/0!,1,5\n1e999,2,7\nnan,4,6\n",
    "units row": "p,q\nm2/s,-\n1,5\n2,7\n4,6\n",
    "spaces": "id p q\nA 1 5\nB 2 7\nC 4 6\n",
    "markdown": "| p | q |\n|---|---|\n| 1 | 5 |\n| 2 | 7 |\n| 4 | 6 |\n",
}


@pytest.mark.parametrize("form", PLANTS)
def test_plants(tmp_path, form):
    assert plants(tmp_path, PLANTS[form]) == {"p": [1, 2, 4], "q": [5, 7, 6]}


def test_symbols_that_differ_by_case_are_two_columns(tmp_path):
    assert plants(tmp_path, "T,t\n1,2\n", ["t", "T"]) == {"T": [1], "t": [2]}
    assert plants(tmp_path, "T,t\n1,2\n", ["T"]) == {"T": [1], "t": [2]}
    assert plants(tmp_path, "T,k\nK,W/mK\n1,2\n", ["k"]) == {"k": [2], "t": [1]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,p,q\nA,1,5\nB,2,7\nMax,2,7\n", 'line 4: "Max" seems to mark a summary'),
        ("size,p,q\nsmall,1,5\naverage,2,7\nlarge,4,6\n", 'line 3: "average" seems.*rename'),
        ("p,q,\n1,5,\n2,7,\n0.707,1.414,std\n", 'line 4: "std" seems'),
        ("p,q,\n1,5,\n2,7,\n1.5,6,Average\n", 'line 4: "Average" seems'),
        ("p,q\n1,5\n2,7\n4,6\n\n2.33,6\n", "line 6: this row stands apart"),
        ("id,p,q\nA,1,5\n#B7,2,7\n", "line 3: .*label, or begin a comment"),
        ('id,p,q\nA,1,5\n",2,7\n",4,6\n', "line 3: a quotation mark"),
        ("p,q\nn/a,n/a\n1,5\n", 'line 2: p is "n/a"'),
        ("p,q\n1,5\n2,7\nEnd of data\n", 'line 4: p is "End of data"'),
        ("id,p,q\nA,1,5\nEnd of data\n", 'line 3: "End of data" has no numbers'),
        ("id,p,q\nA,1,2\nB,3,5\nStDev,1.4,2.1\n", 'line 4: "StDev" seems'),
        ("id,p,q\nA,1,2\nB,3,5\n,2,3.5\n", "line 4: this row has no label, and is the mean"),
        ("id,p,q\nA,-,-\nB,1,5\n", 'line 2: p is "-"'),
        ("p\tq\tlot\n1,250\t5\t2.1\n", "could be a decimal"),
        ("p [m],p [mm],q\n1,2,3\n", "2 columns named"),
        ("Rig 4\np,r\n1,2\n", r'line 2 has \["p", "r"\], but no q'),
    ],
)
def test_refused_plants(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        plants(tmp_path, text)
