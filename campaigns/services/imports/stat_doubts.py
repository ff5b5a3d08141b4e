"""Signs that stats which were accepted are in the wrong unit, or already counted."""

from collections.abc import Mapping

from django.db.models import Max, Min

from campaigns.models import Campaign, IntervalStat
from campaigns.services.imports.sheet import Sheet
from campaigns.services.ingest import Stat
from campaigns.services.price_doubts import price_doubt
from campaigns.tables.errors import quoted

# Each campaign's stats, by their index in the file.
Reported = Mapping[Campaign, Mapping[int, Stat]]


def doubt_stats(sheet: Sheet, reported: Reported) -> None:
    """Call it once they are ingested. It raises at most one doubt of a kind for each campaign."""
    stats = [stat for own in reported.values() for stat in own.values()]
    stored = IntervalStat.objects.filter(
        campaign__in=list(reported),
        end__gt=min(stat.start for stat in stats),
        start__lt=max(stat.end for stat in stats),
    )
    suspects = set(stored.filter(suspect=True).values_list("campaign", "start", "source"))
    for campaign, own in reported.items():
        middle = sorted(own, key=lambda index: own[index].bid)[len(own) // 2]
        if doubt := price_doubt(own[middle].bid, campaign.objective, campaign.advertiser.currency):
            sheet.doubt(middle, "bid", doubt)
        if odd := [
            index for index, stat in own.items() if (stat.campaign, stat.start, stat.source) in suspects
        ]:
            others = f" So does that of {len(odd) - 1:,} more of its rows." if len(odd) > 1 else ""
            message = "The spend looks about 1,000 times off for this campaign's bid and past prices."
            sheet.doubt(odd[0], "spend", f"{message}{others} It would count toward the budget.")
    if "source" in sheet:
        return
    by_id = {campaign.pk: own for campaign, own in reported.items()}
    spans = stored.exclude(source="").values_list("campaign", "source").annotate(Min("start"), Max("end"))
    for campaign_id, source, start, end in spans.order_by("campaign", "source"):
        own = by_id.get(campaign_id, {})
        if shared := [index for index, stat in own.items() if stat.start < end and start < stat.end]:
            del by_id[campaign_id]
            sheet.doubt(
                shared[0],
                "start",
                f"The source {quoted(source)} has already reported this campaign for this time. "
                "Sources add up, so if this is the same delivery it would be counted twice.",
            )
