"""Fixtures that make the product's objects through its own services.

Helpers that tests call in loops keep their plans, as planning would be most of PostgreSQL's time.
"""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from django.utils import timezone
from rest_framework.test import APIClient

from campaigns.models import Membership, Via, plans
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.bids import current_bids
from campaigns.services import pacing
from campaigns.services.advertisers import create_advertiser
from campaigns.services.campaigns import create_campaign
from campaigns.services.fleet import polls
from campaigns.services.ingest import ingest, parse_stats
from campaigns.services.keys import create_key
from campaigns.services.orders import create_order


class Clock:
    """Stands still until it is moved."""

    def __init__(self, machine):
        self._machine = machine
        self.set("2026-06-10T12:00:00Z")

    @property
    def now(self):
        return timezone.now()

    def set(self, moment):
        moment = datetime.fromisoformat(moment) if isinstance(moment, str) else moment
        self._machine.move_to(moment.astimezone(UTC), tick=False)

    def advance(self, **span):
        self.set(self.now + timedelta(**span))

    @plans.kept()
    def cycle(self, **span):
        """Move on, by a minute unless told, and run the pacing loop."""
        self.advance(**span or {"seconds": 60})
        return pacing.tick()


@pytest.fixture
def clock(time_machine):
    return Clock(time_machine)


@pytest.fixture
def make_advertiser(db):
    return lambda name="Acme", **values: create_advertiser(access=OPERATOR, name=name, **values)


@pytest.fixture
def advertiser(make_advertiser):
    return make_advertiser()


@pytest.fixture
def make_campaign(advertiser):
    def make(**settings):
        defaults = {
            "advertiser": advertiser,
            "name": "Spring launch",
            "objective": "awareness",
            "daily_budget": Decimal(100),
            "initial_bid": Decimal("0.005"),
        }
        return create_campaign(access=OPERATOR, via=Via.API, **defaults | settings)

    return make


@pytest.fixture
def make_order(advertiser):
    def make(*segments, **settings):
        """Each segment is a start, an end and a budget. With none, it is 3,000 a month."""
        dated = [segment_of(*each) for each in segments]
        budget = {"segments": dated} if dated else {"monthly_budget": Decimal(3000)}
        defaults = {"advertiser": advertiser, "name": "Summer", **budget}
        return create_order(access=OPERATOR, via=Via.API, **defaults | settings)

    return make


def segment_of(start, end, budget):
    start, end = (datetime.fromisoformat(str(moment)) for moment in (start, end))
    return {"starts_at": start, "ends_at": end, "budget": Decimal(budget)}


@pytest.fixture
def campaign(make_campaign):
    return make_campaign()


def stat_of(campaign, *, start=None, seconds=60, **values):
    """A stat as JSON would give it; by default for the minute just gone."""
    start = datetime.fromisoformat(start) if isinstance(start, str) else start
    start = start or timezone.now() - timedelta(seconds=seconds)
    return {
        "campaign": campaign.pk,
        "start": start.isoformat(),
        "end": (start + timedelta(seconds=seconds)).isoformat(),
        "bid": "0.005",
        "requests": 100_000,
        "impressions": 1000,
        "spend": "3",
        "conversions": 1000,
    } | values


@plans.kept()
def report(*stats):
    return ingest(parse_stats(list(stats)), access=OPERATOR)


@plans.kept()
def bid_for(campaign):
    return current_bids(now=timezone.now(), campaign_ids=[campaign.pk])[0]


@pytest.fixture
def make_api(db):
    def make(scope="manage", advertiser=None, **options):
        _, text = create_key(access=OPERATOR, name="test", scope=scope, advertiser=advertiser, **options)
        return APIClient(headers={"Authorization": f"Bearer {text}"})

    return make


@pytest.fixture
def api(make_api):
    return make_api()


@pytest.fixture
def make_user(django_user_model, advertiser):
    def make(role="manager", of=advertiser, username=None):
        user = django_user_model.objects.create_user(
            username or f"{role}-{of.pk}", password="correct horse 42"
        )
        Membership.objects.create(user=user, advertiser=of, role=role)
        return user

    return make


@pytest.fixture
def short_polls(monkeypatch):
    """Each poll has time for one step, of two campaigns."""
    for name, value in {"STEP": 2, "PAGE_SECONDS": 0, "UNPAGED_SECONDS": 0}.items():
        monkeypatch.setattr(polls, name, value)
