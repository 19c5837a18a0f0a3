"""The manual: its links, the examples in `--help`, and the tutorial."""

import re
import shlex
from functools import cache
from pathlib import Path

import nbformat
import pytest
import typer.main
from markdown_it import MarkdownIt
from nbclient import NotebookClient

import robust_asmc as ra
from robust_asmc.cli.main import app

ROOT = Path(__file__).parents[1]
TUTORIAL = ROOT / "docs" / "tutorial.ipynb"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", TUTORIAL, *sorted(ROOT.glob("docs/*.md"))]
COMMANDS = typer.main.get_command(app).commands


def tokens(page):
    text = page.read_text(encoding="utf-8")
    if page.suffix == ".ipynb":
        cells = nbformat.reads(text, as_version=4).cells
        text = "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    return MarkdownIt().enable("table").parse(text)


@cache
def anchors(page):
    """As GitHub makes them from the headings."""
    parts = tokens(page)
    titles = [parts[i + 1].content for i, part in enumerate(parts) if part.type == "heading_open"]
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def resolves(link, page):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


def parse(line):
    """Raises if the command or one of its arguments is unknown, missing or of the wrong type."""
    _, name, *arguments = shlex.split(line, comments=True)
    COMMANDS[name].make_context(name, arguments)
    return name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve_and_commands_parse(page):
    parts = tokens(page)
    spans = [span for part in parts for span in part.children or ()]
    links = filter(None, (span.attrGet("href") or span.attrGet("src") for span in spans))
    assert [link for link in links if "://" not in link and not resolves(link, page)] == []
    shell = "".join(part.content for part in parts if part.info == "sh").replace("\\\n", "")
    for line in re.findall(r"^robust-asmc \w.*", shell, re.MULTILINE):
        parse(line)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_ends_with_an_example_that_makes_the_files_it_reads(name, command):
    status, printed, _ = command(name, "--help")
    lines = printed.partition("Example:")[2].strip().splitlines()
    assert status == 0
    assert [parse(line) for line in lines][-1] == name
    written = []
    for _, step, *arguments in map(shlex.split, lines):
        if step == "init":
            assert command(step, *arguments)[0] == 0
        elif not arguments[0].startswith("-"):
            assert arguments[0] in written or Path(arguments[0]).exists()
            written += arguments[arguments.index("-o") + 1 :] if "-o" in arguments else []


def pictures_in(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    return sum("image/png" in output.get("data", ()) for output in outputs)


def test_the_tutorial_runs_and_finds_what_its_text_says(tmp_path, monkeypatch):
    notebook = nbformat.read(TUTORIAL, as_version=4)
    assert pictures_in(notebook) == 3, "Store its outputs with `make tutorial`."
    monkeypatch.setenv("PYTHONPATH", str(Path(ra.__file__).parents[1]))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    printed = "".join(output.get("text", "") for output in outputs)
    assert "Warning" not in printed
    assert pictures_in(notebook) == 3
    assert re.search(r"It is not true that .*\npassed: ", printed)
    holds, fails = re.search(r"as far as ([\d.]+), and fails at (\d+\.\d+)", printed).groups()
    assert 1.2 < float(holds) < float(fails) < 1.6
    assert "pointwise bound is at most 0.15 K" in (tmp_path / "rod.html").read_text(
        encoding="utf-8"
    )
