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
    from robust_asmc.analysis.outcomes import horizon_notes, not_in
    from robust_asmc.analysis.requirements import overall_verdict
    from robust_asmc.analysis.selection import subset
    from robust_asmc.analysis.summary import summarise
    from robust_asmc.analysis.tabulation import summary_text
    from robust_asmc.results.points import swept_keys

    dataset = key_values.results_at(results, at)
    if swept_keys(dataset):
        return _summary_of_sweep(dataset, as_json, metric, limit, where, coverage, confidence)
    found = summarise(dataset, metric, limit, where, coverage, confidence)
    judged, chosen = library.judge(dataset), subset(dataset, where)
    margins = dataset["envelope_margin"].transpose("controller", "sample")
    doubts = accuracy_warnings(dataset.assign(envelope_margin=margins.where(chosen.masks)))
    notes = horizon_notes(dataset, chosen.masks) + scatter_notes(dataset)
    if as_json:
        verdicts = {"requirements": judged.to_dict("records"), "verdict": overall_verdict(judged)}
        remarks = {"warnings": doubts, "notes": notes, "where": where or []}
        printing.print_json({"controllers": found, **verdicts, **remarks})
    else:
        if where:
            printing.print_lines([f"Only the plants with {chosen.text}:", ""])
        printing.print_table(summary_text(found).rename_axis(metric))
        printing.print_warnings(doubts)
        printing.print_lines(not_in(found, notes))
        if where and len(judged):
            print(f"The requirements are judged on all {dataset.sizes['sample']:,} plants:")
        printing.print_verdicts(judged)
        printing.print_named({name: row["statement"] for name, row in found.items()})
    printing.exit_on(overall_verdict(judged))


def _summary_of_sweep(dataset: Any, as_json: bool, metric: str, *choices: Any) -> None:
    """Some points of a sweep are meant to fail, so the verdicts set no exit status."""
    from robust_asmc.accuracy.cautions import accuracy_warnings, scatter_notes
    from robust_asmc.analysis import sweep_text
    from robust_asmc.analysis.requirements import overall
    from robust_asmc.analysis.summary import summarise_points
    from robust_asmc.cli.sweeping import print_overview
    from robust_asmc.results.points import swept_keys

    found, keys, where = (
        list(summarise_points(dataset, metric, *choices)),
        swept_keys(dataset),
        choices[1],
    )
    judged: dict[Any, list[Any]] = {tuple(point.values()): [] for point, _ in found}
    for row in library.judge(dataset).to_dict("records"):
        judged[tuple(row.pop(key) for key in keys)].append(row)
    if as_json:
        each = [
            {"at": point, "controllers": own, "requirements": rows}
            | {"verdict": overall([row["verdict"] for row in rows])}
            for (point, own), rows in zip(found, judged.values(), strict=True)
        ]
        remarks = {"warnings": accuracy_warnings(dataset), "notes": scatter_notes(dataset)}
        return printing.print_json({"keys": keys, "points": each, **remarks, "where": where or []})
    if where:
        printing.print_lines(
            [f"Only the plants with {' and '.join(where)}; verdicts are on all:", ""]
        )
    for name in found[0][1]:
        printing.print_lines([f"{name}, {metric}:"])
        printing.print_table(sweep_text.summary_table(name, found, list(judged.values())))
    print_overview(dataset, tables=False)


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
    from robust_asmc.analysis.ranking_text import ranking_text, rule_sentences

    dataset = key_values.results_at(results, at)
    rules, ranking = library.failure_rule(dataset, limit, metric), library.blame(dataset, metric)
    ranked, notes = _by_controller(ranking), ranking.attrs["notes"]
    if as_json:
        found = {
            name: {"ranking": ranked.get(name, {}), "note": notes.get(name, ""), "failures": rule}
            for name, rule in rules.to_dict("index").items()
        }
        return printing.print_json({"controllers": found})
    for name, sentence in rule_sentences(rules).items():
        if name in ranked:
            printing.print_table(ranking_text(ranking).xs(name).head(12).rename_axis(name))
        remarks = dict.fromkeys(filter(None, [notes.get(name), sentence]))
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
