"""Remedies in the caller's own terms.

Messages are written once, for the command line and TOML. A Python caller gets keyword arguments
for flags, and dicts for tables unless the fault lies in a campaign file.
"""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_command_line = False  # Of the whole process, since its worker threads raise errors too.
_in_file = ContextVar("in_file", default=False)

_SECTIONS = (
    "parameters|correlation|plant|beam|disturbance|controller|law|solver|record|requirement|tune"
    "|experiment|setpoint|sensor|actuator|metric"
)

_CALLS = {
    r"(?<= )--(overwrite|resume)\b(?![-\w]|\.\w)": r"\1=True",
    r"`robust-asmc init ([\w-]+)`": r'robust_asmc.init("\1")',
    r"`robust-asmc export`": r"robust_asmc.export_csv()",
    r"`robust-asmc (\w+)-(\w+)`": r"robust_asmc.\1_\2()",
    r"`robust-asmc (\w+)`": r"robust_asmc.\1()",
}
_KEYS = {
    r"a line such as (\w+) = (\w+) at the top": r'"\1": \2',
    r"Put its keys under a \[header\] of its own": 'Write it as {"key": value, ...}',
    r"must be a table\b": "must be a dict",
    r"Use \[ \] around values, and \[\[ \]\] around a header": "Put [ ] around it",
    r"\btrue or false\b": "True or False",
    r"(?<= )([a-z_]+) = true\b": r'"\1": True',
    r'an "expression" or \{ dist = \.\.\. \}': 'an "expression" or a SciPy distribution',
    r"with a higher `low`": 'with a higher "low", or with scipy.stats.truncate',
    r"\[controller\.NAME\]": 'entry under "controller"',
    r"the empty table \[metric\.(\w+)\]": r'an empty dict under "metric.\1"',
    rf"\[\[?({_SECTIONS})\]\]? table(s?)": r'"\1" dict\2',
    rf"(?<= )\[\[?({_SECTIONS})(\.\w+)?\]\]?": r'"\1\2"',
    r"(?<=such as )(\w+) = (?=\{ )": r'"\1": ',
    r'(?<=: )(column|sheet|encoding) = (?=")': r'"\1": ',
}
_INLINE_TABLE = re.compile(r"\{ ([^{}]*) \}")


@contextmanager
def on_the_command_line() -> Iterator[None]:
    global _command_line
    before, _command_line = _command_line, True
    try:
        yield
    finally:
        _command_line = before


@contextmanager
def about_a_file() -> Iterator[None]:
    """Faults found meanwhile are to be mended in a TOML file, whoever asks."""
    token = _in_file.set(True)
    try:
        yield
    finally:
        _in_file.reset(token)


def in_python() -> bool:
    """Whether keys are to be shown as Python writes them."""
    return not (_command_line or _in_file.get())


def is_watched() -> bool:
    """Whether a person is likely to be waiting: at a command, a prompt or a notebook."""
    return _command_line or "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def _as_dict(table: re.Match[str]) -> str:
    return "{" + re.sub(r"(\w+) = ", r'"\1": ', table[1]) + "}"


def translated(message: str) -> str:
    if _command_line:
        return message
    for pattern, wording in (_CALLS | _KEYS if in_python() else _CALLS).items():
        message = re.sub(pattern, wording, message)
    return _INLINE_TABLE.sub(_as_dict, message) if in_python() else message
