"""Judge the product on machines with zones, schedules, faults, feedforward, rates and counts."""

import argparse
import sys

from validation.machines.generator import machine
from validation.machines.study import judge
from validation.selection import judge_selected


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.machines", description=__doc__)
    return judge_selected(parser, words, machine, judge)


if __name__ == "__main__":
    sys.exit(main())
