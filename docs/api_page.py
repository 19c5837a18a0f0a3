"""Writes api.md from the docstrings of the public names. `make api` runs it."""

import inspect
import re
import textwrap
from collections import Counter
from collections.abc import Collection, Iterator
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

`make api` writes this page from the docstrings of the public names:
"""
_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\S.*)\n?((?:(?: .*)?\n)*(?: .*)?)", re.MULTILINE)
_LISTS = ("Parameters", "Attributes", "Returns", "Raises", "Warns")
_COMMON = 3  # Functions that describe a parameter in the same words.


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


def _items(body: str) -> list[str]:
    return [f"- `{name}`: {_prose(' '.join(text.split()))}" for name, text in _ENTRY.findall(body)]


def _parts(member: Any) -> tuple[str, dict[str, str]]:
    description, *sections = _HEADING.split(inspect.getdoc(member) or "")
    return _prose(description), dict(zip(sections[::2], sections[1::2], strict=True))


def _section(title: str, body: str, common: Collection[str]) -> str:
    if title == "Examples":
        return "```pycon\n" + body.strip() + "\n```"
    if title not in _LISTS:
        return f"**{title}.** {_prose(body)}"
    items = [item for item in _items(body) if item not in common]
    if title in ("Parameters", "Attributes"):
        return "\n".join(items)
    return "\n\n".join(f"**{title}**{item[1:]}" for item in items)


def _entry(name: str, member: Any, level: int, common: Collection[str]) -> Iterator[str]:
    yield f"{'#' * level} {name}"
    is_class = inspect.isclass(member)
    if inspect.isfunction(member) or (is_class and not issubclass(member, BaseException)):
        yield _signature(name, member)
    description, sections = _parts(member)
    yield description
    yield from (_section(title, body, common) for title, body in sections.items())
    for attribute, value in vars(member).items() if is_class else ():
        if not attribute.startswith("_") and (inspect.isfunction(value) or type(value) is property):
            yield from _entry(f"{name}.{attribute}", value, level + 1, common)


def page() -> str:
    members = {name: getattr(robust_asmc, name) for name in robust_asmc.__all__}
    plots = members.pop("plots")
    members = dict(sorted(members.items(), key=lambda item: item[0].casefold()))
    members |= {f"plots.{name}": getattr(plots, name) for name in sorted(plots.__all__)}
    index = ", ".join(f"[{name}](#{name.lower().replace('.', '')})" for name in members) + "."
    uses = Counter(
        item for each in members.values() for item in _items(_parts(each)[1].get("Parameters", ""))
    )
    common = sorted(item for item, count in uses.items() if count >= _COMMON)
    opening = [_OPENING.strip(), index, "Unless an entry says otherwise:", "\n".join(common)]
    entries = (part for name, each in members.items() for part in _entry(name, each, 2, common))
    return "\n\n".join([*opening, *filter(None, entries)]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
