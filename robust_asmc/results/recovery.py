"""The campaign behind some results."""

from robust_asmc.campaign.campaign import Campaign, stored_as_campaign
from robust_asmc.results.dataset import ResultsLike, as_results
from robust_asmc.results.stored import stored_campaign


def campaign_of(results: ResultsLike) -> Campaign:
    """The campaign that results were made from, with its tables. It needs no other file.

    It is the whole campaign, even if plants or controllers were since selected from the results.

    Parameters
    ----------
    results
        Results, or the path of their file.

    Examples
    --------
    >>> campaign = campaign_of("quickstart.nc")  # doctest: +SKIP
    >>> run(campaign.replace(samples=10_000), "quickstart.nc", resume=True)  # doctest: +SKIP
    """
    data, tables, _ = stored_campaign(as_results(results).attrs)
    return stored_as_campaign(data, tables)
