"""What the terminal shows of a run or a sweep. Commands import this as they run."""

from typing import Any

import xarray as xr

from robust_asmc.accuracy.cautions import accuracy_notes, accuracy_warnings
from robust_asmc.analysis.horizon import horizon_notes
from robust_asmc.analysis.overview import Overview
from robust_asmc.analysis.requirements import Verdict, verdicts_of
from robust_asmc.analysis.selection import subset
from robust_asmc.analysis.statistics import Question
from robust_asmc.analysis.summary import Summary, summarise
from robust_asmc.analysis.tabulation import overview_text, summary_text
from robust_asmc.analysis.verdicts import overall
from robust_asmc.cli import printing
from robust_asmc.results.run import Run
from robust_asmc.words.voice import KEYS, said


def print_run(results: xr.Dataset) -> None:
    run = Run(results)
    printing.print_table(overview_text(run))
    printing.print_lines(said(horizon_notes(run) + accuracy_notes(run)))
    printing.print_warnings(said(accuracy_warnings(run)))
    judged = verdicts_of(run)
    printing.print_verdicts(each.to_dict() for each in judged)
    printing.exit_on(each.verdict for each in judged)


def print_summary(run: Run, question: Question, where: list[str] | None, as_json: bool) -> None:
    if run.keys:
        return _summary_of_sweep(run, question, where, as_json)
    chosen, judged = subset(run, where), verdicts_of(run)
    summaries = summarise(run, question, chosen)
    found, doubts = _as_dict(summaries, judged), said(accuracy_warnings(run, chosen.masks))
    told = [name for name, own in summaries.items() if own.unsettled and not as_json]
    notes = said(horizon_notes(run, chosen.masks, told) + accuracy_notes(run))
    if as_json:
        printing.print_json(found | {"warnings": doubts, "notes": notes, "where": where or []})
    else:
        if where:
            printing.print_lines([f"Only the plants with {chosen.text}:", ""])
        printing.print_table(summary_text(found["controllers"], run).rename_axis(question.metric))
        printing.print_warnings(doubts)
        printing.print_lines(notes)
        if where and judged:
            print(f"The requirements are judged on all {run.plants:,} plants:")
        printing.print_verdicts(found["requirements"])
        printing.print_named({name: row["statement"] for name, row in found["controllers"].items()})
    printing.exit_on(row["verdict"] for row in found["requirements"])


def _as_dict(summaries: dict[str, Summary], judged: list[Verdict]) -> dict[str, Any]:

    return {
        "controllers": {name: own.to_dict() for name, own in summaries.items()},
        "requirements": [each.to_dict() for each in judged],
        "verdict": overall(each.verdict for each in judged),
    }


def _summary_of_sweep(run: Run, question: Question, where: list[str] | None, as_json: bool) -> None:
    """Some points of a sweep are meant to fail, so the verdicts set no exit status."""

    found = (
        (at, own, summarise(own, question, subset(own, where, run))) for at, own in run.points()
    )
    if as_json:
        points = [{"at": at} | _as_dict(each, verdicts_of(own, run)) for at, own, each in found]
        remarks = {"warnings": said(accuracy_warnings(run)), "notes": said(accuracy_notes(run))}
        return printing.print_json(
            {"keys": run.keys, "points": points, **remarks, "where": where or []}
        )
    rows = [{name: own.row for name, own in each.items()} for _, _, each in found]
    if where:
        printing.print_lines(
            [f"Only the plants with {' and '.join(where)}; verdicts are on all:", ""]
        )
    overview = Overview(run)
    for name in run.controllers:
        printing.print_lines([f"{name}, {question.metric}:"])
        printing.print_table(overview.summary_table(name, [each[name] for each in rows]))
    print_overview(overview, tables=False)


def print_overview(found: Overview, tables: bool = True) -> None:
    run = found.run
    for name in run.controllers:
        table = found.table(name) if tables else None
        if table is not None and len(table):
            printing.print_lines([f"{name}:"])
            printing.print_table(table)
        printing.print_lines([f"{name}: {found.answer(name, KEYS)}", *found.troubles(name), ""])
    printing.print_lines(said(accuracy_notes(run)))
    printing.print_warnings(said(accuracy_warnings(run)))
