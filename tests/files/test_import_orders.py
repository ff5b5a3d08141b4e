from decimal import Decimal

import pytest

from campaigns.models import Campaign, Order
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.order_export import OrderExport

ORDERS = """Order,Sharing,Roll over,Monthly budget,Start date,End date,Budget
Launch,Best value,yes,,2026-06-01,2026-06-30,"$60,000.00"
Launch,,,,2026-07-01,2026-07-31,"$40,000.00"
Always on,,,"10,000.00",,,
"""


def test_rows_become_segments_and_a_second_import_changes_nothing(load):
    assert load("orders", ORDERS).summary == "2 new, 0 changed, 0 unchanged"
    launch, always = Order.objects.order_by("pk")
    assert [(f"{s.ends_at:%F}", s.budget) for s in launch.segments.all()] == [
        ("2026-07-01", 60_000),
        ("2026-08-01", 40_000),
    ]
    assert (launch.allocation, launch.roll_over, always.monthly_budget) == ("best_value", True, 10_000)
    assert load("orders", ORDERS).summary == "0 new, 0 changed, 2 unchanged"


@pytest.mark.parametrize("file_format", ["csv", "xlsx"])
def test_exports_import_unchanged(load, exported, file_format):
    load("orders", ORDERS)
    load(
        "campaigns",
        'name,objective,order,order weight,goal,end date\nA,awareness,launch,0.1,"5,000,000",2026-06-30\n',
    )
    campaign = Campaign.objects.get()
    assert (campaign.order.name, campaign.order_weight, campaign.goal) == ("Launch", 0.1, 5_000_000)
    assert load("orders", b"".join(OrderExport(OPERATOR.orders()).write(file_format))).unchanged == 2
    assert load("campaigns", exported("campaigns", file_format)).unchanged == 1


def test_leaving_out_a_segment_or_an_order_raises_a_doubt(load, make_campaign):
    load("orders", ORDERS)
    fewer = load("orders", "name,start date,end date,budget\nLaunch,2026-07-01,2026-07-31,40000\n")
    campaign = make_campaign(order=Order.objects.first())
    leaving = load("campaigns", f"id,order\n{campaign.pk},\n")
    assert [(each.saved, len(each.doubts)) for each in (fewer, leaving)] == [(False, 1)] * 2


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("A,,2026-06-01,,5", "Row 2, column"),
        ("A,,2026-06-01,2026-06-30,5\nA,,2026-06-30,2026-07-30,5", "overlap"),
        ("A,5,,,\nA,6,,,", "says otherwise"),
        ("B,5,,,\nA,5,2026-06-01,2026-06-30,5", "either"),
        (",5,,,", "name"),
    ],
)
def test_a_bad_order_stores_nothing(problems, rows, words):
    [problem] = problems("orders", f"name,monthly budget,start date,end date,budget\n{rows}\n")
    assert words.lower() in problem.lower() and not Order.objects.exists()


def test_another_tools_goal_and_order_columns_mean_what_they_did(load):
    outcome = load("campaigns", "Name,Goal,Daily budget,Order\nFilm,Video views,5,IO 77\n")
    campaign = Campaign.objects.get()
    assert (campaign.objective, campaign.goal, campaign.order) == ("video_views", None, None)
    assert any("order column was not used" in note for note in outcome.notes)


def test_an_unknown_order_is_refused(problems, make_order):
    make_order(monthly_budget=Decimal(5))
    assert (
        "not an order of Acme"
        in problems("campaigns", "name,objective,daily budget,order\nA,reach,5,Sumer\n")[0]
    )


def test_segments_under_nearly_one_name_are_doubted(load):
    assert [doubt.row for doubt in load("orders", ORDERS.replace("Launch", "Launch.", 1)).doubts] == [3]
