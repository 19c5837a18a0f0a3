"""Any result of the reference, kept on disk under a digest of its question and of this code."""

import ast
import hashlib
import json
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from validation.case import Case


@cache
def _code() -> str:
    """Without its comments and layout."""
    files = sorted(Path(__file__).parent.glob("*.py"))
    return "".join(ast.dump(ast.parse(file.read_bytes())) for file in files)


def remembered(folder: Path | None, solve: Callable[..., Any], case: Case, *arguments: Any) -> Any:
    """`solve(case, *arguments)`, whose arguments and result are JSON."""
    if folder is None:
        return solve(case, *arguments)
    question = [_code(), solve.__name__, case.toml(), *map(case.csv, case.tables), arguments]
    digest = hashlib.sha256(json.dumps(question).encode()).hexdigest()[:24]
    path = folder / solve.__name__ / f"{digest}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_text(json.dumps(solve(case, *arguments)))
        partial.replace(path)
    return json.loads(path.read_text())
