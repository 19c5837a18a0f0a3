"""Commands that read finished results."""

from typing import Annotated, Any

from typer import Option

import robust_asmc as library
from robust_asmc.cli import key_values, options, printing


def _by_controller(table: Any) -> dict[str, Any]:
    """A table indexed by controller and one more level, as nested dictionaries."""
    names = table.index.unique("controller")
    return {name: table.loc[name].to_dict("index") for name in names}


def summary(
    results: options.ResultsFile,
    limit: options.Limit = None,
    metric: options.Metric = "ultimate_bound",
    where: Annotated[
        list[str] | None,
        Option(
            metavar="CONDITION",
            help='Only plants that meet, say, "hertz > 0.5"; may be repeated.',
        ),
    ] = None,
    coverage: options.Coverage = 0.95,
    confidence: options.Confidence = 0.95,
    at: key_values.At = None,
    as_json: options.Json = False,
) -> None:
    """Show quantiles, a tolerance bound, failure probabilities and the requirements' verdicts."""
    from robust_asmc.accuracy.cautions import accuracy_warnings, scatter_notes
    from robust_asmc.analysis.horizon import horizon_notes
    from robust_asmc.analysis.requirements import verdicts_of
    from robust_asmc.analysis.selection import subset
    from robust_asmc.analysis.statistics import Question
    from robust_asmc.analysis.summary import summarise
    from robust_asmc.analysis.tabulation import summary_text
    from robust_asmc.words.voice import said

    run, question = (
        key_values.results_at(results, at),
        Question(metric, limit, coverage, confidence),
    )
    if run.keys:
        return _summary_of_sweep(run, question, where, as_json)
    chosen, judged = subset(run, where), verdicts_of(run)
    summaries = summarise(run, question, chosen)
    found, doubts = _as_dict(summaries, judged), said(accuracy_warnings(run, chosen.masks))
    told = [name for name, own in summaries.items() if own.unsettled and not as_json]
    notes = said(horizon_notes(run, chosen.masks, told) + scatter_notes(run))
    if as_json:
        printing.print_json(found | {"warnings": doubts, "notes": notes, "where": where or []})
    else:
        if where:
            printing.print_lines([f"Only the plants with {chosen.text}:", ""])
        printing.print_table(summary_text(found["controllers"]).rename_axis(metric))
        printing.print_warnings(doubts)
        printing.print_lines(notes)
        if where and judged:
            print(f"The requirements are judged on all {run.plants:,} plants:")
        printing.print_verdicts(found["requirements"])
        printing.print_named({name: row["statement"] for name, row in found["controllers"].items()})
    printing.exit_on(row["verdict"] for row in found["requirements"])


def _as_dict(summaries: dict[str, Any], judged: list[Any]) -> dict[str, Any]:
    from robust_asmc.analysis.verdicts import overall

    return {
        "controllers": {name: own.to_dict() for name, own in summaries.items()},
        "requirements": [each.to_dict() for each in judged],
        "verdict": overall(each.verdict for each in judged),
    }


def _summary_of_sweep(run: Any, question: Any, where: list[str] | None, as_json: bool) -> None:
    """Some points of a sweep are meant to fail, so the verdicts set no exit status."""
    from robust_asmc.accuracy.cautions import accuracy_warnings, scatter_notes
    from robust_asmc.analysis.overview import summary_table
    from robust_asmc.analysis.requirements import verdicts_of
    from robust_asmc.analysis.selection import subset
    from robust_asmc.analysis.summary import summarise
    from robust_asmc.cli.sweeping import print_overview
    from robust_asmc.words.voice import said

    points = [
        {"at": point}
        | _as_dict(summarise(own, question, subset(own, where, run)), verdicts_of(own, run))
        for point, own in run.points()
    ]
    if as_json:
        remarks = {"warnings": said(accuracy_warnings(run)), "notes": said(scatter_notes(run))}
        return printing.print_json(
            {"keys": run.keys, "points": points, **remarks, "where": where or []}
        )
    if where:
        printing.print_lines(
            [f"Only the plants with {' and '.join(where)}; verdicts are on all:", ""]
        )
    for name in run.controllers:
        printing.print_lines([f"{name}, {question.metric}:"])
        printing.print_table(summary_table(name, points))
    print_overview(run, tables=False)


def report(
    results: options.ResultsFile,
    output: options.Output,
    limit: options.Limit = None,
    metric: options.Metric = "ultimate_bound",
    at: key_values.At = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a self-contained HTML report."""
    library.report(
        key_values.results_at(results, at) if at else results,
        output,
        metric=metric,
        limit=limit,
        overwrite=overwrite,
    )
    print(f"Wrote {output}.")


def compare(
    results: options.ResultsFile,
    baseline: Annotated[
        str | None, Option(metavar="NAME", help="The controller to compare with; else the first.")
    ] = None,
    confidence: options.Confidence = 0.95,
    at: key_values.At = None,
    as_json: options.Json = False,
) -> None:
    """Compare the controllers plant by plant: error, gain, effort and chatter."""
    from robust_asmc.analysis.tabulation import comparison_text

    table = library.compare(key_values.results_at(results, at), baseline, confidence=confidence)
    if as_json:
        return printing.print_json({"controllers": _by_controller(table), **table.attrs})
    for name in table.index.unique("controller"):
        printing.print_lines(
            [f"{name} against {table['baseline'].iloc[0]}, on the same plants:", ""]
        )
        printing.print_table(comparison_text(table).xs(name))
    printing.print_lines(table.attrs["notes"])


def blame(
    results: options.ResultsFile,
    limit: options.Limit = None,
    metric: options.Metric = "ultimate_bound",
    at: key_values.At = None,
    as_json: options.Json = False,
) -> None:
    """Rank the inputs by their influence, and find a rule for where failures lie."""
    from robust_asmc.analysis.blame import ranking_text
    from robust_asmc.analysis.failures import find_failures
    from robust_asmc.words.voice import KEYS

    run = key_values.results_at(results, at)
    rules, ranking = find_failures(run, limit, metric), library.blame(run, metric)
    ranked, notes = _by_controller(ranking), ranking.attrs["notes"]
    if as_json:
        found = {
            name: {
                "ranking": ranked.get(name, {}),
                "note": notes.get(name, ""),
                "failures": rule.to_dict(),
            }
            for name, rule in rules.items()
        }
        return printing.print_json({"controllers": found})
    for name, rule in rules.items():
        if name in ranked:
            printing.print_table(ranking_text(ranking).xs(name).head(12).rename_axis(name))
        remarks = dict.fromkeys(filter(None, [notes.get(name), rule.say(KEYS)]))
        printing.print_lines([f"{name}: {' '.join(remarks)}", ""])


def export(
    results: options.ResultsFile,
    output: options.Output,
    at: key_values.At = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write each plant's inputs and metrics to a CSV file."""
    library.export_csv(key_values.results_at(results, at), output, overwrite=overwrite)
    print(f"Wrote {output}.")


def plan(
    coverage: options.Coverage = 0.95,
    confidence: options.Confidence = 0.95,
    order: Annotated[int, Option(help="1 takes the largest value as the bound, 2 the next.")] = 1,
    accuracy: Annotated[
        float | None, Option(help="Plan instead to measure a share to within plus or minus this.")
    ] = None,
    probability: Annotated[float, Option(help="With --accuracy, the share you expect.")] = 0.5,
    as_json: options.Json = False,
) -> None:
    """Say how many samples a statement needs."""
    from robust_asmc.words.rounding import percent

    if accuracy is None:
        samples = library.samples_needed(coverage, confidence, order)
        aim = f"a bound on {percent(coverage)} of plants"
    else:
        samples = library.samples_for_accuracy(accuracy, confidence, probability)
        aim = f"a probability near {probability:g} to within ±{accuracy:g}"
    if as_json:
        return printing.print_json({"samples": samples})
    print(f"{samples:,} samples give {aim}, with {percent(confidence)} confidence.")
