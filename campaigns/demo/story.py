"""What the brands' managers did, and when: whatever of it the database does not hold yet."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from django.conf import settings

from campaigns.demo.examples import (
    CYCLE_SECONDS,
    EXAMPLES,
    HISTORY_DAYS,
    PAST_DAYS,
    Example,
    SharedBudget,
    Supply,
    exact,
    example_of,
    external_id_of,
)
from campaigns.demo.history import daily_reports, history_of
from campaigns.errors import Refused
from campaigns.localtime import day_start, local_hour, month_around
from campaigns.models import Advertiser, Campaign, Controller, Experiment, Order, Status, Via
from campaigns.selectors.access import OPERATOR
from campaigns.services.advertisers import create_advertiser
from campaigns.services.campaigns import Edit, create_campaigns, update_campaigns
from campaigns.services.experiments import close_due, start_experiment
from campaigns.services.ingest import ingest
from campaigns.services.orders import create_order
from campaigns.services.pacing import replan

ACCESS = replace(OPERATOR, actor="demo")

_EXPERIMENT = "Model-predictive against PID"
_EXPERIMENT_LASTS = timedelta(days=14)
_PLATFORM_PRICE = 0.8  # of the brand's usual one
_SEGMENTS, _SEGMENT_DAYS = 13, 28


@dataclass(frozen=True)
class Event:
    at: datetime
    happen: Callable[[datetime], None]


def beginning(now: datetime) -> datetime:
    return min(_first_midnight(example, now) for example in EXAMPLES)


def missing_events(*, since: datetime, now: datetime) -> list[Event]:
    """The events still to play, in order.

    A flight or an experiment that has run out is followed by another; edits are respected.
    """
    events = [event for example in EXAMPLES for event in _campaign_events(example, since, now)]
    for example in EXAMPLES:
        if example.platform_spend:
            events.append(Event(local_hour(example.brand.timezone, now).day_start, partial(_report, example)))
    last = Experiment.objects.filter(created_by=ACCESS.actor).order_by("ends_at").last()
    if not last or last.ends_at <= now:
        tested = next(example for example in EXAMPLES if example.in_experiment)
        start = _first_midnight(tested, now)
        events.append(Event(max(start, last.ends_at if last else start), _start_experiment))
    return sorted(events, key=lambda event: event.at)


def _campaign_events(example: Example, since: datetime, now: datetime) -> Iterator[Event]:
    start = now - example.age if example.age else _first_midnight(example, now)
    if previous := _campaign_of(example):
        has_run_out = example.flight and previous.ends_at and previous.ends_at <= now
        if not has_run_out or previous.status == Status.ARCHIVED:
            return
        start = max(start, since, previous.ends_at or start)
        yield Event(start, partial(_edit, example, {"status": Status.ARCHIVED}))
    yield Event(start, partial(_create, example))
    for ago, money in example.edits.items():
        yield Event(max(now - ago, start), partial(_edit, example, exact(money)))


def _first_midnight(example: Example, now: datetime) -> datetime:
    zone = example.brand.timezone
    return day_start(zone, local_hour(zone, now).day - timedelta(days=PAST_DAYS))


def _campaign_of(example: Example) -> Campaign | None:
    newest_first = Campaign.objects.exclude(external_id="").order_by("-pk")
    return next((c for c in newest_first if example_of(c.external_id) is example), None)


def _create(example: Example, now: datetime) -> None:
    brand = example.brand
    advertiser = Advertiser.objects.filter(name=brand.name).first() or create_advertiser(
        access=ACCESS, name=brand.name, currency=brand.currency, timezone=brand.timezone
    )
    first_day = local_hour(brand.timezone, now).day
    start = day_start(brand.timezone, first_day + example.lead) if example.lead else now
    if example.has_history or example.platform_spend:
        start = day_start(brand.timezone, first_day - timedelta(days=HISTORY_DAYS - PAST_DAYS))
    campaign = Campaign(
        advertiser=advertiser,
        name=example.name,
        external_id=external_id_of(example, now),
        objective=example.objective,
        starts_at=start,
        ends_at=start + example.flight if example.flight else None,
        cycle_seconds=CYCLE_SECONDS,
        daypart=example.daypart,
        order=_order_for(example.order, advertiser, now) if example.order else None,
        order_weight=example.weight,
        goal=example.goal,
        controller=Controller.EXTERNAL if example.platform_spend else Controller.MPC,
        **exact(example.money),
    )
    create_campaigns([campaign], access=ACCESS, via=Via.COMMAND, now=min(start, now))
    if example.has_history:
        supply = Supply(brand.market(example.objective, **example.traits), brand.timezone, None)
        # Not seeded by the id, which depends on what the database has held before.
        rng = np.random.default_rng(list(example.slug.encode()))
        a_day = float(example.money["daily_budget"])
        stats = list(history_of(campaign, supply, a_day=a_day, until=now, rng=rng))
        oldest = now - timedelta(days=settings.RETENTION_DAYS - PAST_DAYS)
        ingest([stat for stat in stats if stat.start > oldest], access=ACCESS, now=now)


def _report(example: Example, now: datetime) -> None:
    """The platform's reports of the days that are missing."""
    campaign = _campaign_of(example)
    if not (campaign and example.platform_spend and campaign.controller == Controller.EXTERNAL):
        return
    oldest = now - timedelta(days=settings.RETENTION_DAYS - PAST_DAYS)
    reports = daily_reports(
        campaign,
        a_day=example.platform_spend,
        cpm=_PLATFORM_PRICE * example.brand.usual_cpm,
        since=max(campaign.lifetime.reported_until or campaign.starts_at, oldest),
        until=min(now, campaign.ends_at or now),
    )
    ingest(list(reports), access=ACCESS, now=now)
    replan([campaign.pk], now=now)


def _order_for(shared: SharedBudget, advertiser: Advertiser, now: datetime) -> Order:
    external_id = f"demo/{shared.slug}"
    if order := advertiser.orders.filter(external_id=external_id).first():
        return order
    budget: dict[str, Any]
    if shared.is_monthly:
        budget = {
            "monthly_budget": shared.a_day * ((month_around(advertiser.timezone, now)[1] - now).days + 1)
        }
    else:
        first = local_hour(advertiser.timezone, now).day
        edges = [
            day_start(advertiser.timezone, first + timedelta(days=n * _SEGMENT_DAYS))
            for n in range(_SEGMENTS + 1)
        ]
        amount = shared.a_day * _SEGMENT_DAYS
        budget = {
            "segments": [
                {"starts_at": start, "ends_at": end, "budget": amount} for start, end in pairwise(edges)
            ]
        }
    return create_order(
        access=ACCESS,
        via=Via.COMMAND,
        advertiser=advertiser,
        name=shared.name,
        external_id=external_id,
        roll_over=True,
        now=now,
        **budget,
    )


def _edit(example: Example, values: dict[str, Any], now: datetime) -> None:
    if campaign := _campaign_of(example):
        update_campaigns([Edit(campaign.pk, values)], access=ACCESS, via=Via.COMMAND, now=now)


def _start_experiment(now: datetime) -> None:
    close_due(now=now)
    campaigns = [_campaign_of(example) for example in EXAMPLES if example.in_experiment]
    with suppress(Refused):  # a visitor has archived one of them, or is running an experiment on it
        start_experiment(
            access=ACCESS,
            name=_EXPERIMENT,
            campaigns=[campaign for campaign in campaigns if campaign],
            control=Controller.PID,
            challenger=Controller.MPC,
            challenger_share=Decimal("0.5"),
            duration=_EXPERIMENT_LASTS,
            now=now,
        )
