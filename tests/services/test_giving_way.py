"""An edit while an import holds its locks. Here the first attempt of the import never ends by itself."""

from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from io import BytesIO
from threading import Event

import pytest
from django.db import connection

from campaigns.models import Campaign, LifetimeTotal, Order, Via, waits
from campaigns.selectors.access import OPERATOR
from campaigns.services import giving_way
from campaigns.services.imports import import_file, run
from campaigns.services.orders import update_order
from campaigns.tables import TableError
from tests.client.serving import edit
from tests.fixtures import bid_for

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("clock")]


@pytest.fixture
def during_import(advertiser, monkeypatch):
    """Returns the import's future, and how many attempts it made."""
    monkeypatch.setattr(waits, "USUAL_LOCK_SECONDS", 5)
    monkeypatch.setattr(giving_way, "REST_SECONDS", 0)

    def during(meanwhile, kind, text, save=True):
        has_locks, is_edited, attempts = Event(), Event(), []
        *spec, apply = run.KINDS[kind]

        def slowly(sheet):
            attempts.append(outcome := apply(sheet))
            has_locks.set()
            is_edited.wait(30)
            return outcome

        def work():
            try:
                file = BytesIO(text.encode())
                return import_file(
                    kind, file, access=OPERATOR, save=save, advertiser=advertiser, accept_doubts=True
                )
            finally:
                connection.close()

        monkeypatch.setitem(run.KINDS, kind, (*spec, slowly))
        with ThreadPoolExecutor(1) as thread:
            importing = thread.submit(work)
            try:
                assert has_locks.wait(30), importing.result()
                meanwhile()
            finally:
                is_edited.set()
        return importing, len(attempts)

    return during


@pytest.mark.parametrize("save", [True, False])
def test_a_pause_does_not_wait_and_the_import_is_done_afterwards(during_import, campaign, save):
    text = f"id,max_bid\n{campaign.pk},0.004\n"
    importing, attempts = during_import(lambda: edit(campaign, status="paused"), "campaigns", text, save)
    assert (importing.result().saved, attempts, bid_for(campaign).state) == (save, 2, "paused")
    assert Campaign.objects.get().max_bid == (Decimal("0.004") if save else None)


def test_the_import_does_not_then_undo_a_cut(during_import, campaign):
    text = f"id,daily_budget\n{campaign.pk},500\n"
    importing, _ = during_import(lambda: edit(campaign, daily_budget=Decimal(5)), "campaigns", text)
    with pytest.raises(TableError, match='changed the daily budget of "Spring launch" while the import ran'):
        importing.result()
    assert Campaign.objects.get().daily_budget == 5


def test_an_order_is_paused_while_it_is_being_imported(during_import, make_order):
    order = make_order()
    importing, attempts = during_import(
        lambda: update_order(order, access=OPERATOR, via=Via.API, status="paused"),
        "orders",
        f"id,name,monthly_budget\n{order.pk},Summer,4000\n",
    )
    assert (importing.result().saved, attempts) == (True, 2)
    assert Order.objects.values_list("status", "monthly_budget").get() == ("paused", 4000)


def test_an_import_of_stats_is_in_no_edits_way(during_import, make_campaign, make_order):
    order = make_order()
    campaign = make_campaign(order=order)

    def edits():
        edit(campaign, daily_budget=Decimal(5))
        update_order(order, access=OPERATOR, via=Via.API, monthly_budget=Decimal(100))
        edit(campaign, status="paused")

    text = (
        f"campaign_id,start,end,impressions,spend\n{campaign.pk},2026-06-09T10:00Z,2026-06-09T11:00Z,1000,3\n"
    )
    importing, attempts = during_import(edits, "stats", text)
    assert (importing.result().saved, attempts, LifetimeTotal.objects.get().spend) == (True, 1, 3)


def test_an_import_that_is_always_in_the_way_says_so(during_import, campaign, monkeypatch):
    monkeypatch.setattr(giving_way, "ATTEMPTS", 1)
    text = f"id,max_bid\n{campaign.pk},0.004\n"
    importing, _ = during_import(lambda: edit(campaign, status="paused"), "campaigns", text)
    with pytest.raises(TableError, match="so nothing was stored"):
        importing.result()
    assert Campaign.objects.get().max_bid is None
