"""Commands that choose their own plants or gains."""

import json
from typing import TYPE_CHECKING, Annotated

from typer import Option

import robust_asmc as library
from robust_asmc.cli import options, printing
from robust_asmc.cli.outputs import check_outputs, picture_beside
from robust_asmc.files import NETCDF, TOML

if TYPE_CHECKING:
    from robust_asmc.studies.tune.tune import Tuned


def sensitivity(
    file: options.CampaignFile,
    metric: options.Metric = None,
    samples: Annotated[
        int | None, Option(metavar="N", help="Base points; the campaign's samples by default.")
    ] = None,
    controller: options.Controller = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Estimate first-order and total Sobol indices."""
    from robust_asmc.analysis.tabulation import indices_text

    table = library.sensitivity(
        file,
        metric,
        samples=samples,
        controller=controller,
        workers=workers,
        client=scheduler,
        progress=True,
    )
    names, notes = table.index.unique("controller"), table.attrs["notes"]
    if as_json:
        found = {name: table.loc[name].to_dict() | {"runs": table.attrs["runs"]} for name in names}
        found |= {
            name: {"first": None, "total": None, "note": note} for name, note in notes.items()
        }
        return printing.print_json({"controllers": found})
    metric, runs = table.attrs["metric"], table.attrs["runs"]
    print(f"Sobol indices of {metric} with 95% intervals, from {runs:,} runs:\n")
    for name in names:
        printing.print_table(indices_text(table.loc[name]).rename_axis(name))
    printing.print_named(notes)


def worst_case(
    file: options.CampaignFile,
    output: options.Output,
    metric: options.Metric = None,
    controller: options.Controller = None,
    tail: Annotated[
        float, Option(help="The share of draws left out on each unbounded side of a distribution.")
    ] = 0.001,
    population: Annotated[int, Option(help="Plants in each generation.")] = 128,
    generations: Annotated[int, Option(help="The most generations.")] = 150,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Search for the plant with the largest value of a metric."""
    from robust_asmc.storage.dataset import save_results

    campaign = library.load_campaign(file)
    check_outputs(campaign, overwrite, output, NETCDF)
    results = library.worst_case(
        campaign,
        metric=metric,
        controller=controller,
        tail=tail,
        population=population,
        generations=generations,
        workers=workers,
        client=scheduler,
        progress=True,
    )
    statement = results.attrs["statement"]
    if as_json:
        found = json.loads(results.attrs["search"])
        printing.print_json({"controllers": found, "statement": statement})
    else:
        printing.print_lines(statement.splitlines())
    save_results(results, output, overwrite)
    printing.print_written(output, as_json)


def rare(
    file: options.CampaignFile,
    limit: Annotated[float, Option(help="A plant fails if its metric is worse than this.")],
    output: options.OptionalOutput = None,
    metric: options.Metric = None,
    controller: options.Controller = None,
    per_level: Annotated[int, Option(help="Runs for each factor of ten in rarity.")] = 20_000,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Estimate the probability of a rare failure, and find the most likely one."""
    from robust_asmc.analysis.tabulation import inputs_text
    from robust_asmc.campaign.campaign import problem_of
    from robust_asmc.engine.run import Execution
    from robust_asmc.storage.dataset import save_results
    from robust_asmc.studies.rare.rare import rare_failures

    campaign = library.load_campaign(file)
    check_outputs(campaign, overwrite, output, NETCDF)
    how = Execution(workers, scheduler, progress=True)
    table, results = rare_failures(problem_of(campaign), limit, metric, controller, per_level, how)
    if as_json:
        printing.print_json({"controllers": table.to_dict("index")})
    for name, row in () if as_json else table.iterrows():
        if row["most_likely_failure"]:
            printing.print_table(inputs_text(row["most_likely_failure"], "most likely failure"))
        printing.print_named({name: f"{row['statement']} It took {row['runs']:,} runs."})
    if output:
        save_results(results, output, overwrite)
        printing.print_written(output, as_json)


def _print_tuned(tuned: "Tuned", as_json: bool) -> None:
    from robust_asmc.analysis.tabulation import comparison_text, performance_text

    performance = tuned.performance
    if as_json:
        found = {
            "gains": tuned.gains,
            "notes": tuned.notes,
            "performance": performance.to_dict("records"),
            "comparison": tuned.comparison.xs("tuned").to_dict("index"),
        }
        return printing.print_json({"controllers": {tuned.controller: found}})
    print(f"\nOn {performance['plants'].iloc[0]:,} fresh plants, with 95% intervals:\n")
    printing.print_table(performance_text(performance))
    print("The tuned gains against the original ones, on those plants:\n")
    printing.print_table(comparison_text(tuned.comparison).xs("tuned"))
    printing.print_lines(tuned.notes)


def tune(
    file: options.CampaignFile,
    output: options.Output,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Choose gains as the [tune] table describes, and write the tuned campaign and a plot."""
    from robust_asmc.engine.run import Execution
    from robust_asmc.reporting import sheets
    from robust_asmc.studies.tune.tune import choose_gains, on_fresh_plants

    campaign, picture = library.load_campaign(file), picture_beside(output)
    check_outputs(campaign, overwrite, output, TOML, picture)
    how = Execution(workers, scheduler, progress=True)
    chosen = choose_gains(campaign, how)
    if as_json:  # That comes only once the fresh plants have run.
        printing.print_aside("\n".join(chosen.lines))
    else:
        printing.print_lines(chosen.lines)
    try:
        tuned = on_fresh_plants(chosen, how)
        _print_tuned(tuned, as_json)
    finally:  # Neither Ctrl-C nor a full disk should cost both the file and the figures.
        chosen.save(output, overwrite)
    sheets.save_picture(sheets.trade_off_sheet(tuned.candidates), picture, overwrite)
    printing.print_written(f"{output} and {picture}", as_json)
    verdicts = tuned.performance["verdict"]
    for role in dict.fromkeys(tuned.performance["role"][verdicts == "failed"]):
        printing.print_warnings([f"a {role} fails on the fresh plants. Raise tune.plants."])
    printing.exit_on(verdicts)
