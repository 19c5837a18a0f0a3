"""References kept on disk, under a digest of the campaign and of the solver's code."""

import ast
import hashlib
import json
import os
from functools import cache
from pathlib import Path

from validation.case import Case
from validation.reference.solve import Estimate, Reference, solve

FOLDER = Path(__file__).parents[1] / "build" / "validation"


@cache
def _solver_code() -> str:
    """Without its comments and layout."""
    files = sorted((Path(__file__).parent / "reference").glob("*.py"))
    return "".join(ast.dump(ast.parse(file.read_bytes())) for file in files)


def reference_for(case: Case, folder: Path | None) -> Reference:
    if folder is None:
        return solve(case)
    text = "".join([_solver_code(), case.toml(), *map(case.csv, case.tables)])
    path = folder / f"{hashlib.sha256(text.encode()).hexdigest()[:24]}.json"
    if path.exists():
        outputs, scales = json.loads(path.read_text())
        return Reference({name: Estimate(*values) for name, values in outputs.items()}, scales)
    reference = solve(case)
    folder.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{os.getpid()}")
    partial.write_text(json.dumps([reference.outputs, reference.scales]))
    partial.replace(path)
    return reference
