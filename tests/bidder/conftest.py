"""Bidders in this process, whose clients talk to the real API."""

from decimal import Decimal

import pytest

from campaigns.bidder.options import Options
from campaigns.models import Creative, LifetimeTotal, PacingState, Via
from campaigns.selectors.access import OPERATOR
from campaigns.services.creatives import save_creative, set_targeting
from campaigns.services.keys import create_key
from tests.bidder.edge import TOKEN, Edge
from tests.bidder.samples import BANNER
from tests.client.conftest import wire  # noqa: F401


def totals(campaign, *names):
    return LifetimeTotal.objects.values_list(*names).get(pk=campaign.pk)


@pytest.fixture
def start_bidder(db, clock, wire, tmp_path):  # noqa: F811
    _, key = create_key(access=OPERATOR, name="bidder", scope="serve", advertiser=None)

    def start(source="edge", **options):
        own = {"source": source, "files": tmp_path / source, "secret": f"of {source}", "token": TOKEN}
        return Edge(Options(url="http://127.0.0.1", key=key, **own | options))

    return start


@pytest.fixture
def make_buyer(clock, make_campaign):
    def make(cpm=5, *creatives, room=1, targeting=None, **settings):
        """A campaign that bids so much for a thousand conversions, with so much money under its ceiling."""
        campaign = make_campaign(**settings)
        for creative in creatives or [BANNER]:
            save_creative(Creative(campaign=campaign), access=OPERATOR, via=Via.API, **creative)
        set_targeting(campaign, access=OPERATOR, via=Via.API, **targeting or {})
        PacingState.objects.filter(pk=campaign.pk).update(
            bid=Decimal(cpm) / 1000, spend_ceiling=Decimal(room)
        )
        return campaign

    return make
