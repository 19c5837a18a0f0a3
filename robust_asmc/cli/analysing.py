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
    metric: options.Metric = None,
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
    from robust_asmc.analysis.statistics import Question
    from robust_asmc.cli.summaries import print_summary

    run = key_values.results_at(results, at)
    question = Question(metric or run.leading_metric, limit, coverage, confidence)
    print_summary(run, question, where, as_json)


def report(
    results: options.ResultsFile,
    output: options.Output,
    limit: options.Limit = None,
    metric: options.Metric = None,
    at: key_values.At = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a self-contained HTML report."""
    from robust_asmc.reporting.page import of_results

    subject = key_values.results_at(results, at) if at else results
    page = of_results(subject, output, metric, limit, overwrite)
    page.save(output, overwrite=overwrite)
    printing.print_written(output)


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
    metric: options.Metric = None,
    at: key_values.At = None,
    as_json: options.Json = False,
) -> None:
    """Rank the inputs by their influence, and find a rule for where failures lie."""
    from robust_asmc.analysis.blame import ranking_text
    from robust_asmc.analysis.failures import find_failures
    from robust_asmc.words.voice import KEYS

    run = key_values.results_at(results, at)
    metric = metric or run.leading_metric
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
        return printing.print_json({"controllers": found, "metric": metric})
    printing.print_lines([f"What decides {metric}:", ""])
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
    printing.print_written(output)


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
