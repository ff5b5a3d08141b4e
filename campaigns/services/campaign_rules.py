"""Campaign's constraints in words that name the field, so a refusal says what to mend."""

import re
from collections.abc import Iterator, Sequence

from campaigns import dayparts, limits, special_days
from campaigns.errors import Problem
from campaigns.models import Campaign
from campaigns.money import AMOUNT_STEP, BID_STEP
from campaigns.services.validation import field_problems, round_money, time_problems

_MONEY = {
    **dict.fromkeys(Campaign.AMOUNTS, (AMOUNT_STEP, limits.LARGEST_AMOUNT)),
    **dict.fromkeys(Campaign.PRICES, (BID_STEP, limits.LARGEST_BID)),
}


def campaign_problems(campaigns: Sequence[Campaign]) -> list[Problem]:
    """What is wrong with each campaign. It also rounds their money to the places that are stored."""
    problems: list[Problem] = []
    for row, campaign in enumerate(campaigns):
        found = [*_round_money(campaign, row), *_tidy_special_days(campaign, row)] or field_problems(
            campaign, row=row
        )
        problems += found or _rule_problems(campaign, row)
    return problems or list(_taken_external_ids(campaigns))


def _round_money(campaign: Campaign, row: int) -> Iterator[Problem]:
    for name, (step, largest) in _MONEY.items():
        yield from round_money(campaign, name, step, largest, row)


def _tidy_special_days(campaign: Campaign, row: int) -> Iterator[Problem]:
    try:
        campaign.day_weights = special_days.checked(
            {} if campaign.day_weights is None else campaign.day_weights
        )
    except ValueError as error:
        yield Problem(str(error), "day_weights", row)


def _rule_problems(campaign: Campaign, row: int) -> Iterator[Problem]:
    if campaign.daily_budget is None and campaign.lifetime_budget is None and not campaign.order:
        yield Problem(
            "Set a daily budget, a lifetime budget or both, or choose an order.", "daily_budget", row
        )
    if campaign.order and campaign.order.advertiser_id != campaign.advertiser_id:
        yield Problem("The order belongs to another advertiser.", "order", row)
    if not limits.WEIGHTS[0] <= campaign.order_weight <= limits.WEIGHTS[1]:
        yield Problem("Must be from {} to {:,}.".format(*limits.WEIGHTS), "order_weight", row)
    if campaign.goal is not None and not 0 < campaign.goal <= limits.LARGEST_COUNT:
        yield Problem(f"Must be from 1 to {limits.LARGEST_COUNT:,}.", "goal", row)
    if (campaign.lifetime_budget or campaign.goal) and not campaign.ends_at:
        paced = "lifetime budget" if campaign.lifetime_budget else "goal"
        yield Problem(f"A {paced} needs an end to be paced toward.", "ends_at", row)
    yield from time_problems(campaign, row)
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
