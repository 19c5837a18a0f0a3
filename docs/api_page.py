"""Writes api.md from the docstrings of the public names. `make api` runs it."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import robust_asmc

PAGE = Path(__file__).with_name("api.md")

_OPENING = """\
<!-- fmt: off -->
# API

```python
import robust_asmc as ra

results = ra.run(ra.init("quickstart"))
ra.summary(results, limit=0.3)
ra.plots.bands(results)
```

These names are the public interface. [Python](python.md) shows how they work together. `make api`
writes this page from their docstrings.
"""
_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\S.*)\n?((?:(?: .*)?\n)*(?: .*)?)", re.MULTILINE)
_LISTS = ("Parameters", "Attributes", "Returns", "Raises", "Warns")


def _prose(text: str) -> str:
    return text.replace("``", "`").strip()


def _signature(name: str, member: Any) -> str:
    """Without annotations, which the text explains and whose spelling depends on the libraries."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(member).parameters.values()
        if parameter.name != "self"
    ]
    text = f"{name}{inspect.Signature(parameters)}"
    return "```python\n" + textwrap.fill(text, 100, subsequent_indent="    ") + "\n```"


def _section(title: str, body: str) -> str:
    if title == "Examples":
        return "```pycon\n" + re.sub(r" +# doctest:.*", "", body).strip() + "\n```"
    if title not in _LISTS:
        return f"**{title}.** {_prose(body)}"
    rows = [f"| {title} | |", "|---|---|"]
    for name, text in _ENTRY.findall(body):
        meaning = _prose(" ".join(text.split())).replace("|", r"\|")
        rows.append(f"| `{name}` | {meaning} |")
    return "\n".join(rows)


def _entry(name: str, member: Any, level: int) -> Iterator[str]:
    yield f"{'#' * level} {name}"
    is_class = inspect.isclass(member)
    if inspect.isfunction(member) or (is_class and not issubclass(member, BaseException)):
        yield _signature(name, member)
    description, *sections = _HEADING.split(inspect.getdoc(member) or "")
    yield _prose(description)
    yield from map(_section, sections[::2], sections[1::2])
    for attribute, value in vars(member).items() if is_class else ():
        if not attribute.startswith("_") and (inspect.isfunction(value) or type(value) is property):
            yield from _entry(f"{name}.{attribute}", value, level + 1)


def page() -> str:
    members = {name: getattr(robust_asmc, name) for name in robust_asmc.__all__}
    plots = members.pop("plots")
    members = dict(sorted(members.items(), key=lambda item: item[0].casefold()))
    members |= {f"plots.{name}": getattr(plots, name) for name in sorted(plots.__all__)}
    index = ["| Name | Purpose |", "|---|---|"]
    for name, member in members.items():
        purpose = " ".join((inspect.getdoc(member) or "").partition("\n\n")[0].split())
        index.append(f"| [{name}](#{name.lower().replace('.', '')}) | {_prose(purpose)} |")
    entries = (part for name, member in members.items() for part in _entry(name, member, 2))
    return "\n\n".join([_OPENING.strip(), "\n".join(index), *entries]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
