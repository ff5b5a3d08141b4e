"""An export that is imported after other edits does not undo them unnoticed."""

import csv
import io
from decimal import Decimal

import pytest

from campaigns.models import Campaign, Order, Via
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.order_export import OrderExport
from campaigns.services.campaigns import update_campaign
from campaigns.services.orders import update_order
from tests.files.days import june
from tests.fixtures import segment_of

EDITOR = {"access": OPERATOR, "via": Via.PAGE}
# Earlier releases wrote the same columns, but for the version.
either_release = pytest.mark.parametrize("left_out", ["", "version"])


def edited(content, left_out, **cells):
    rows = list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))
    writer = csv.DictWriter(
        out := io.StringIO(), [n for n in rows[0] if n != left_out], extrasaction="ignore"
    )
    writer.writeheader()
    writer.writerows(row | cells for row in rows)
    return out.getvalue()


@either_release
def test_a_pause_and_a_cut_since_the_export_are_doubted(load, exported, make_campaign, left_out):
    paused, cut, _ = (make_campaign(name=name) for name in "ABC")
    content = edited(exported("campaigns"), left_out, cycle_seconds="30")
    update_campaign(paused, **EDITOR, status="paused")
    update_campaign(cut, **EDITOR, daily_budget=Decimal(40))
    update_campaign(cut, **EDITOR, daily_budget=Decimal(20))

    outcome = load("campaigns", content)

    assert [(doubt.row, doubt.column) for doubt in outcome.doubts] == [(2, "status"), (3, "daily_budget")]
    assert "is $20.00, and would become $100.00" in outcome.doubts[1].message
    assert (outcome.saved, Campaign.objects.get(name="A").status) == (False, "paused")
    assert load("campaigns", content, accept_doubts=True).updated == 3


@either_release
def test_edits_from_before_the_export_raise_no_doubt(load, exported, campaign, left_out):
    update_campaign(campaign, **EDITOR, daily_budget=Decimal(40))
    content = edited(exported("campaigns"), left_out, daily_budget="100" if not left_out else "60")

    assert load("campaigns", content).saved
    assert load("campaigns", content).summary == "0 new, 0 changed, 1 unchanged"


def test_a_cell_that_both_sides_changed_is_doubted(load, exported, campaign):
    content = edited(exported("campaigns"), "", daily_budget="120")
    update_campaign(campaign, **EDITOR, daily_budget=Decimal(40))

    assert len(load("campaigns", content).doubts) == 1


@either_release
def test_an_old_export_of_orders_is_doubted_too(load, make_order, left_out):
    monthly, dated = make_order(name="A"), make_order((june(1), june(30), 900), name="B")
    content = edited(b"".join(OrderExport(OPERATOR.orders()).write("csv")), left_out, roll_over="yes")
    update_order(monthly, **EDITOR, status="paused")
    update_order(dated, **EDITOR, segments=[segment_of(june(1), june(30), 500)])

    outcome = load("orders", content)

    assert [(doubt.row, doubt.column) for doubt in outcome.doubts] == [(2, "status"), (3, "budget")]
    assert not Order.objects.filter(roll_over=True).exists()


def test_another_tools_version_column_means_nothing(load, make_campaign):
    campaign = make_campaign(external_id="77")
    update_campaign(campaign, **EDITOR, daily_budget=Decimal(40))

    assert load("campaigns", "Campaign ID,Daily budget,Version\n77,100,1\n").saved
