"""Signs that a file's stats are in the wrong unit, from the wrong column, or already counted."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from itertools import chain, pairwise

from django.db.models import Max, Min

from campaigns import display
from campaigns.models import Campaign, IntervalStat, Objective
from campaigns.money import AMOUNT_STEP, ZERO
from campaigns.selectors.history import History
from campaigns.services.imports.sheet import Sheet
from campaigns.services.imports.spread import Spread, merged
from campaigns.services.ingest import Stat
from campaigns.services.ingest.recount import withdraw
from campaigns.services.packing import take_out
from campaigns.services.price_doubts import price_doubt
from campaigns.tables.errors import quoted

# Each campaign's stats, with the index of their row in the file.
Reported = Mapping[Campaign, Sequence[tuple[int, Stat]]]
_DAY = timedelta(days=1)


def make_way(
    sheet: Sheet, reported: Reported, spreads: Sequence[Spread], horizons: Mapping[int, datetime]
) -> None:
    """Stored stats of the same source that the file covers at another grain are taken back, with a doubt.

    The campaigns must be locked.
    """
    starts = {(s.campaign, s.source, s.arm, s.start): index for own in reported.values() for index, s in own}
    lanes = defaultdict(list)
    for each in spreads:
        if each.pieces and (row := each.row)["start"] < row["end"]:
            lanes[row["campaign"], row["source"], row["arm"]].append((row["start"], row["end"], each.index))
    if not lanes:
        return
    covers = {lane: merged(own) for lane, own in lanes.items()}
    replaced: dict[int, list[tuple[int, IntervalStat]]] = defaultdict(list)
    cut_short = {}
    near = [(pk, source, runs[0][0] - _DAY, runs[-1][1] + _DAY) for (pk, source, _), runs in covers.items()]
    take_out(near)
    stored = list(
        IntervalStat.objects.filter(
            campaign__in=[campaign.pk for campaign in reported],
            source__in={source for _, source, _ in lanes},
            end__gt=min(start for _, _, start, _ in near),
            start__lt=max(end for *_, end in near),
        )
    )
    ranges = _spread_ranges([old for old in stored if old.start >= horizons[old.campaign_id]])
    for old in stored:
        runs = covers.get(lane := (old.campaign_id, old.source, old.arm_id), [])
        place = bisect_left(runs, old.start, key=lambda run: run[1])
        if place == len(runs) or runs[place][0] > old.start or runs[place][1] == old.start:
            continue
        _, until, index = runs[place]
        if (*lane, old.start) not in starts and old.end <= until:
            replaced[old.campaign_id].append((index, old))
        elif (*lane, old.start) in starts and old.spend:
            start, end = ranges.get(old.pk, (old.start, old.end))
            if start < runs[place][0] or end > until:
                cut_short[old.campaign_id] = starts[*lane, old.start], old
    for campaign in reported:
        owner = campaign.advertiser
        if own_replaced := replaced.get(campaign.pk):
            spend = display.amount(sum(old.spend for _, old in own_replaced), owner.currency)
            message = (
                f"The file covers the time of {len(own_replaced):,} stored stats, with {spend} of spend."
            )
            sheet.doubt(own_replaced[0][0], "start", f"{message} It would replace them.")
            withdraw(campaign, [old for _, old in own_replaced], access=sheet.access)
        if campaign.pk in cut_short:
            index, old = cut_short[campaign.pk]
            whole = f"{display.amount(old.spend, owner.currency)} from a report of a longer range"
            sheet.doubt(
                index,
                "start",
                f"This would replace a stat of {whole}, and the file does not cover all of that.",
            )


def doubt_columns(sheet: Sheet, reported: Reported) -> None:
    """A generic header is trusted only as our own field's exact name, in a file that looks like ours."""
    videos = [own[0][0] for campaign, own in reported.items() if campaign.objective == Objective.VIDEO_VIEWS]
    meanings = {"spend": "spend", "impressions": "impressions"} | ({"conversions": "views"} if videos else {})
    for name, meaning in meanings.items():
        heading = sheet.table.headings[name]
        is_ours = heading.text == name and all(
            each.text == each.text.lower() for each in sheet.table.headings.values()
        )
        if heading.is_vague and not (
            is_ours and ("bid" in sheet or "source" in sheet or not sheet.table.unused_note)
        ):
            message = f"This column would be read as {meaning}, but in other tools it often is not."
            sheet.doubt(
                videos[0] if meaning == "views" else 0, name, f"{message} Choose the column (--column)."
            )
        elif heading.rivals:
            others = display.listed([quoted(each) for each in heading.rivals])
            sheet.table.notes.append(f"{quoted(heading.text)} was read as {meaning}, and not {others}.")


def doubt_stats(sheet: Sheet, reported: Reported) -> None:
    """Call it once they are ingested. It raises at most one doubt of a kind for each campaign."""
    stored = _history(reported).rows
    suspects = set(stored.filter(suspect=True).values_list("campaign", "start", "source"))
    for campaign, own in reported.items():
        middle, usual = sorted(own, key=lambda each: each[1].bid or ZERO)[len(own) // 2]
        if doubt := price_doubt(usual.bid or ZERO, campaign.objective, campaign.advertiser.currency):
            sheet.doubt(middle, "bid", doubt)
        elif odd := [(i, stat) for i, stat in own if (stat.campaign, stat.start, stat.source) in suspects]:
            index, stat = odd[0]
            cpm = display.price(
                stat.spend / max(stat.impressions, 1), Objective.AWARENESS, campaign.advertiser.currency
            )
            others = f" So does that of {len(odd) - 1:,} more of its stats." if len(odd) > 1 else ""
            message = f"At {cpm}, the spend looks far too high or too low.{others}"
            sheet.doubt(
                index,
                "spend",
                f"{message} It would count toward the budget. Check its currency and its unit (--unit).",
            )
    _doubt_other_sources(sheet, reported)


def _doubt_other_sources(sheet: Sheet, reported: Reported) -> None:
    """Ad servers add up. A report, which has no bid or no source, may well hold what another has said."""
    by_id = {campaign.pk: own for campaign, own in reported.items()}
    for (campaign_id, source), (start, end, has_report) in sorted(_reach_of_sources(reported).items()):
        own = by_id.get(campaign_id, [])
        if any(stat.source == source for _, stat in own):
            continue
        shared = [
            i for i, s in own if s.start < end and start < s.end and (has_report or not (s.bid and s.source))
        ]
        if shared:
            del by_id[campaign_id]
            who = f"The source {quoted(source)}" if source else "A report with no source"
            sheet.doubt(
                shared[0],
                "start",
                f"{who} has already reported this campaign for this time. "
                "Sources add up, so if this is the same delivery it would be counted twice.",
            )


def _reach_of_sources(reported: Reported) -> dict[tuple[int, str], tuple[datetime, datetime, bool]]:
    """When each source began and ended spending in the file's time, and whether any came as a report."""
    spending = _history(reported).filter(spend__gt=0)
    rows = spending.rows.values_list("campaign", "source").annotate(Min("start"), Max("end"), Min("bid"))
    found: dict[tuple[int, str], tuple[datetime, datetime, bool]] = {}
    for pk, source, start, end, bid in chain(
        rows, spending.packed_values("campaign_id", "source", "start", "end", "bid")
    ):
        first, last, has_report = found.get((pk, source), (start, end, not source))
        found[pk, source] = min(first, start), max(last, end), has_report or not bid
    return found


def _history(reported: Reported) -> History:
    stats = [stat for own in reported.values() for _, stat in own]
    return History.of(IntervalStat, [campaign.pk for campaign in reported]).filter(
        end__gt=min(stat.start for stat in stats),
        start__lt=max(stat.end for stat in stats),
    )


def _spread_ranges(stats: Sequence[IntervalStat]) -> dict[int, tuple[datetime, datetime]]:
    """Each day that was cut from one long row, and so is an estimate, with how far that row reached."""
    found: dict[int, tuple[datetime, datetime]] = {}
    in_order = sorted(
        (stat for stat in stats if not stat.bid), key=lambda s: (s.campaign_id, s.source, s.start)
    )
    for one, other in pairwise(in_order):
        is_next = (one.campaign_id, one.end, one.as_of) == (other.campaign_id, other.start, other.as_of)
        if (
            is_next
            and abs(one.spend - other.spend) <= 2 * AMOUNT_STEP
            and abs(one.impressions - other.impressions) <= 1
        ):
            found[one.pk] = found.get(one.pk, (one.start,))[0], other.end
            found[other.pk] = one.start, other.end
    return found
