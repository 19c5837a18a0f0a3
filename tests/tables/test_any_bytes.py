"""Any file gives its numbers or an InputError."""

import contextlib

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import robust_asmc as ra
from robust_asmc.tables.reading import read_samples
from robust_asmc.tables.sheet import Source
from robust_asmc.tables.table import MISSING_CODES

CELLS = [*',;\t\n\r"# ', "p", "Q", "1", "2.5", "1,5", "1.000", "e9", "-", "nan", "\0", "é"]


@settings(max_examples=400)
@given(
    st.one_of(
        st.binary(), st.lists(st.sampled_from(CELLS)).map(lambda c: f"p,q\n{''.join(c)}".encode())
    )
)
def test_reader_takes_any_bytes(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    with contextlib.suppress(ra.InputError):
        columns = read_samples(Source(tmp_path / "t.csv"), ["p", "q"])[0]
        assert len(columns["p"]) == len(columns["q"]) > 0
        assert np.isfinite(list(columns.values())).all()


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(*[st.floats(-1e30, 1e30).filter(lambda v: v not in MISSING_CODES)] * 2),
        min_size=1,
    ),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_reader_never_changes_a_number(tmp_path, rows, marks, encoding):
    lines = [marks[0].join(repr(v).replace(".", marks[1]) for v in row) for row in rows]
    (tmp_path / "t.csv").write_text("\r\n".join([f"p{marks[0]}q", *lines]), encoding)
    try:
        columns = read_samples(Source(tmp_path / "t.csv"), ["p", "q"])[0]
    except ra.InputError as error:
        assert "could be a decimal" in str(error)
        columns = read_samples(Source(tmp_path / "t.csv", marks[1]), ["p", "q"])[0]
    assert list(zip(columns["p"], columns["q"], strict=True)) == rows
