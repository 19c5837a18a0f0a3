"""Mutates what decides a verdict, an interval or an exit status, and lists what no test notices.

It fails if a survivor is not in harmless_mutants.toml, or an entry there has no survivor.
"""

import subprocess
import sys
import tomllib
from collections import Counter
from fnmatch import fnmatch
from pathlib import Path

from mutmut.mutation.diff_apply import get_diff_for_mutant

WHOLE_FILES = (
    *("metrics", "results.independence", "studies.margin.bracket", "analysis.across"),
    *("analysis.intervals", "analysis.masks", "analysis.outcomes", "analysis.statistics"),
    "analysis.verdicts",
)
FUNCTIONS = {
    "analysis.requirements": ("Verdictǁ__init__", "Verdictǁto_dict", "verdicts_of", "judge"),
    "studies.rare.subset": ("Levelǁestimate",),
    "studies.rare.chance": ("Estimatedǁupper_bound",),
    "studies.sensitivity": ("sobol_indices",),
    "fitting.doubts": ("disagreement",),
    "fitting.posterior": ("Evidenceǁwidened",),
    "cli.printing": ("exit_on",),
}
"""The rest of these files is wording, or a search whose tests are statistical."""

PATTERNS = [f"robust_asmc.{module}.*" for module in WHOLE_FILES] + [
    f"robust_asmc.{module}.x?{name}__mutmut_*" for module in FUNCTIONS for name in FUNCTIONS[module]
]
MUTMUT = [sys.executable, "-m", "mutmut"]


def change_of(mutant: str) -> str:
    """Its file, and the lines that it puts in, or else those that it takes out."""
    lines = get_diff_for_mutant(mutant).splitlines()[2:]
    added, removed = ([line[1:].strip() for line in lines if line[0] == sign] for sign in "+-")
    text = " ".join(added).strip() or f"without {' '.join(removed)}"
    return f"{mutant.split('.')[-2]}: {text}"


def main() -> int:
    subprocess.run([*MUTMUT, "run", *PATTERNS], check=True, stdout=subprocess.DEVNULL)
    listed = subprocess.check_output([*MUTMUT, "results", "--all", "true"], text=True)
    everyone = dict(line.strip().split(": ") for line in listed.splitlines() if ": " in line)
    fates = {
        name: fate for name, fate in everyone.items() if any(fnmatch(name, p) for p in PATTERNS)
    }
    print(f"{len(fates)} mutants:", dict(Counter(fates.values())))
    reasons = tomllib.loads(Path(__file__).with_name("harmless_mutants.toml").read_text("utf-8"))
    harmless = {change for changes in reasons.values() for change in changes}
    survivors = {
        change_of(name) for name, fate in fates.items() if fate not in ("killed", "timeout")
    }
    for change in sorted(survivors ^ harmless):
        print("survives:" if change in survivors else "listed, but gone:", change)
    return int(survivors != harmless)


if __name__ == "__main__":
    sys.exit(main())
