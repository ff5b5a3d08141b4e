"""Campaign's constraints in words that name the field, so a refusal says what to mend."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal

from campaigns import dayparts, limits
from campaigns.errors import Problem
from campaigns.models import Campaign
from campaigns.money import AMOUNT_STEP, BID_STEP, plain, round_down
from campaigns.services.validation import field_problems

_MONEY = {
    **dict.fromkeys(Campaign.AMOUNTS, (AMOUNT_STEP, limits.LARGEST_AMOUNT)),
    **dict.fromkeys(Campaign.PRICES, (BID_STEP, limits.LARGEST_BID)),
}


def campaign_problems(campaigns: Sequence[Campaign]) -> list[Problem]:
    """Also rounds each campaign's money to the places that are stored."""
    problems: list[Problem] = []
    for row, campaign in enumerate(campaigns):
        found = list(_round_money(campaign, row)) or field_problems(campaign, row=row)
        problems += found or _rule_problems(campaign, row)
    return problems or list(_taken_external_ids(campaigns))


def _round_money(campaign: Campaign, row: int) -> Iterator[Problem]:
    for name, (step, largest) in _MONEY.items():
        if (value := getattr(campaign, name)) is not None:
            value = Decimal(str(value))
            if value.is_finite() and step <= value <= largest:
                setattr(campaign, name, round_down(value, step))
            else:
                yield Problem(f"Must be above zero: from {plain(step)} to {largest:,}.", name, row)


def _rule_problems(campaign: Campaign, row: int) -> Iterator[Problem]:
    if campaign.daily_budget is None and campaign.lifetime_budget is None:
        yield Problem("Set a daily budget, a lifetime budget or both.", "daily_budget", row)
    if campaign.lifetime_budget and not campaign.ends_at:
        yield Problem("A lifetime budget needs an end to be paced toward.", "ends_at", row)
    for name in ("starts_at", "ends_at"):
        moment = getattr(campaign, name)
        if moment and not limits.EARLIEST_TIME <= moment <= limits.LATEST_TIME:
            years = f"{limits.EARLIEST_TIME.year} and {limits.LATEST_TIME.year}"
            yield Problem(f"Must lie between the years {years}.", name, row)
    if campaign.ends_at and campaign.ends_at <= campaign.starts_at:
        yield Problem("The end must come after the start, which is now if none is given.", "ends_at", row)
    if not re.match(dayparts.PATTERN, campaign.daypart):
        yield Problem("A schedule needs at least one open hour in the week.", "daypart", row)


def _taken_external_ids(campaigns: Sequence[Campaign]) -> Iterator[Problem]:
    named = Campaign.objects.filter(external_id__in={c.external_id for c in campaigns if c.external_id})
    others = named.exclude(pk__in=[c.pk for c in campaigns if c.pk])
    taken = set(others.values_list("advertiser_id", "external_id"))
    for row, campaign in enumerate(campaigns):
        key = campaign.advertiser_id, campaign.external_id
        if campaign.external_id and key in taken:
            yield Problem("Another campaign of this advertiser has this external id.", "external_id", row)
        taken.add(key)
