"""The second process that a report's blame is found in."""

import os

import robust_asmc as ra
from robust_asmc.cli.aside import reading_aside
from robust_asmc.reporting import findings


def test_the_command_writes_the_page_that_python_gives(command, quickstart, tmp_path, monkeypatch):
    expected = ra.report(quickstart, limit=0.15).html
    monkeypatch.delattr(findings, "causes_of")  # So only the other process can find them.
    assert command("report", quickstart, "-o", "page.html", "--limit", 0.15)[0] == 0
    assert (tmp_path / "page.html").read_text("utf-8") == expected


def test_nothing_comes_of_a_failure_or_of_a_file_that_was_replaced(tmp_path):
    (path := tmp_path / "file").write_text("abc")
    with reading_aside("os.path:getsize", path) as size:
        assert size() == 3
    with reading_aside("os:listdir", path) as names:
        assert names() is None
    with reading_aside("os.path:getsize", tmp_path / "missing") as size:
        assert size() is None
    with reading_aside("os.path:getsize", path) as size:
        os.utime(path, (0, 0))
        assert size() is None
