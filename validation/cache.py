"""References kept on disk."""

from pathlib import Path
from typing import Any

from validation.case import Case
from validation.reference.memo import remembered
from validation.reference.solve import Estimate, Reference, solve

FOLDER = Path(__file__).parents[1] / "build" / "validation"


def solutions(case: Case) -> tuple[Any, Any]:
    reference = solve(case)
    return reference.outputs, reference.scales


def reference_for(case: Case, folder: Path | None) -> Reference:
    outputs, scales = remembered(folder, solutions, case)
    return Reference({name: Estimate(*values) for name, values in outputs.items()}, scales)
