"""The report in a real browser, where one is on the PATH."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome", "microsoft-edge")
BROWSER = next(filter(None, map(shutil.which, _NAMES)), None)
pytestmark = pytest.mark.skipif(not BROWSER, reason="no Chromium or Chrome is on the PATH")

# The report allows no scripts, so it is measured from a page that frames it as a notebook does.
_NOTEBOOK = """<!doctype html><meta charset="utf-8"><style>h1 { color: red }</style>
<div style="width: 360px">FRAME</div><div style="width: 1300px">FRAME</div><output></output>
<script>
onload = () => {
  const found = [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, images = [...page.images];
    return {
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      loaded: images.filter(image => image.naturalWidth > 0).length,
      columns: new Set(images.map(image => image.getBoundingClientRect().left)).size,
      colour: frame.contentWindow.getComputedStyle(page.querySelector("h1")).color,
      links: [...page.links].map(link =>
        link.href.startsWith("about:srcdoc#") && !!page.querySelector(link.hash)),
    };
  });
  document.querySelector("output").textContent = JSON.stringify(found);
};
</script>"""


def browse(path, *flags):
    command = [BROWSER, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"]
    command += ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    command += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={path.parent / 'user'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    return subprocess.run(
        [*command, *flags, path.as_uri()], capture_output=True, encoding="utf-8", check=True
    )


def test_in_a_notebook_narrow_and_wide(report, tmp_path):
    path = tmp_path / "notebook.html"
    path.write_text(_NOTEBOOK.replace("FRAME", report._repr_html_()), "utf-8")
    shown = browse(path, "--dump-dom", "--enable-logging=stderr")
    assert "Content Security Policy" not in shown.stderr
    narrow, wide = json.loads(html.unescape(re.search("<output>(.+?)</output>", shown.stdout)[1]))
    assert (narrow["columns"], wide["columns"]) == (1, 2)
    for found in (narrow, wide):
        assert (found["overflow"], found["loaded"]) == (0, 12)
        assert found["links"] == [True] * 7 and found["colour"] != "rgb(255, 0, 0)"


def test_printed_with_vector_figures(report, tmp_path):
    report.save(tmp_path / "report.html")
    browse(tmp_path / "report.html", f"--print-to-pdf={tmp_path / 'report.pdf'}")
    printed = (tmp_path / "report.pdf").read_bytes()
    assert 5 <= len(re.findall(rb"/Type /Page\b", printed)) <= 12
    # Of ten figures, only the field and its colour bar are images, each with a mask.
    assert 1 <= printed.count(b"/Subtype /Image") <= 4
