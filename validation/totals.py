"""What a study of judged campaigns prints, and whether it fails."""

from collections import Counter
from collections.abc import Iterable

from validation.judge import TOLERANCE, Judgement, undetermined

MAY_WARN = 0.05


def _tally(groups: list[list[str]]) -> str:
    """In how many groups each variable occurs, at either end."""
    counts = Counter(v for names in groups for v in sorted({n.partition(".")[0] for n in names}))
    return "".join(f"\n    {variable} {count}" for variable, count in counts.most_common())


def totals(judgements: list[Judgement]) -> str:
    off = [list(j.faults) for j in judgements if j.verdict == "silently off"]
    warned = [j for j in judgements if j.verdict == "warned"]
    vague = {
        j.number: names for j in judgements if (names := undetermined(j.reference, j.brackets))
    }
    verdicts, slowest = Counter(j.verdict for j in judgements), max(judgements, key=_seconds)
    return (
        f"{len(judgements)} campaigns, {verdicts['right']} right\n"
        f"{len(off)} silently off by over {TOLERANCE:.0%}{_tally(off)}\n"
        f"{len(warned)} warned, of which {sum(bool(j.faults) for j in warned)} were off\n"
        f"{verdicts['refused']} refused\n"
        f"{len(vague)} references undetermined: {list(vague)}{_tally(list(vague.values()))}\n"
        f"{sum(map(_seconds, judgements)):.0f} s in the product, "
        f"at most {slowest.seconds:.1f} s (campaign {slowest.number})"
    )


def _seconds(judgement: Judgement) -> float:
    return judgement.seconds


def report(coming: Iterable[Judgement], every: bool, may_warn: float = MAY_WARN) -> int:
    """Print those that are not right, or `every` one, then the totals. Returns the exit status."""
    judgements = []
    for judgement in coming:
        judgements.append(judgement)
        if judgement.verdict != "right" or every:
            print(judgement, flush=True)
    print(f"\n{totals(judgements)}")
    verdicts = Counter(judgement.verdict for judgement in judgements)
    doubted = verdicts["warned"] + verdicts["refused"]
    return int(verdicts["silently off"] > 0 or doubted > may_warn * len(judgements))
