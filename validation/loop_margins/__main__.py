"""Judge the classical margins of generated loops."""

import argparse
import sys
from collections import Counter

from validation.loop_margins.generator import linear_loop
from validation.loop_margins.study import judge
from validation.selection import add_selection, each_selected, show


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.loop_margins", description=__doc__)
    add_selection(parser, count=200)
    arguments = parser.parse_args(words)
    if arguments.show is not None:
        show(linear_loop(arguments.show)[0], arguments.into)
        return 0
    findings = []
    for found in each_selected(judge, arguments):
        findings.append(found)
        for fault in found.faults:
            print(f"{found.number} ({', '.join(found.traits)}): {fault}", flush=True)
    traits = Counter(trait for found in findings for trait in found.traits)
    print(", ".join(f"{trait}: {count}" for trait, count in sorted(traits.items())))
    wrong, runs = sum(bool(own.faults) for own in findings), sum(own.runs for own in findings)
    worst = max(own.error for own in findings)
    print(
        f"{len(findings)} loops, {wrong} wrong, in {runs} runs. The largest error is {worst:.2%}."
    )
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
