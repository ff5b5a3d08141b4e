"""A column means the same whether the reader recognised it or the user chose it."""

from datetime import timedelta
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from django.db import transaction
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from campaigns.models import Campaign, IntervalStat, Order
from campaigns.services.imports import FileMapping
from tests.files.days import june, spend_by_day

YESTERDAY = "Stichtag,Campaign,Impressions,Cost\n2026-06-09,Film,400000,2000\n"


def test_a_day_chosen_by_the_command_is_that_day(clock, make_campaign, tmp_path):
    make_campaign(name="Film", starts_at=june(1))
    (path := tmp_path / "report.csv").write_text(YESTERDAY)

    call_command("import", "stats", path, "--column=start=Stichtag")

    assert spend_by_day() == {9: 2000}


def test_a_day_chosen_on_the_page_is_that_day(clock, make_campaign, admin_client):
    make_campaign(name="Film", starts_at=june(1))

    def post(**fields):
        file = SimpleUploadedFile("report.csv", YESTERDAY.encode())
        return admin_client.post(
            "/import/", {"kind": "stats", "file": file, "mapped": "", "column_start": "=Stichtag", **fields}
        )

    post(previewed=post().context["outcome"].fingerprint)

    assert spend_by_day() == {9: 2000}


@pytest.mark.parametrize(("end", "first_day_after"), [("Bis", 21), ("End date", 21), ("ends_at", 20)])
@pytest.mark.parametrize("kind", ["campaigns", "orders"])
def test_only_a_chosen_end_names_a_last_day(load, kind, end, first_day_after):
    content = f"Name,Objective,Total budget,Von,{end}\nFilm,awareness,900,2026-06-12,2026-06-20\n"

    load(kind, content, mapping=FileMapping(columns={"starts_at": "Von", "ends_at": end}))

    flight = Campaign.objects.get() if kind == "campaigns" else Order.objects.get().segments.get()
    assert (flight.starts_at, flight.ends_at) == (june(12), june(first_day_after))


# The headers of the times, the days that a row covers, and its cells for a first moment.
LAYOUTS = [
    ({"start": "Day"}, 1, lambda at: [f"{at:%F}"]),
    ({"start": "Date (UTC)"}, 1, lambda at: [f"{at:%d.%m.%Y}"]),
    ({"start": "Start date"}, 1, lambda at: [f"{at:%b %d %Y}"]),
    ({"start": "Week"}, 7, lambda at: [f"{at:%G-W%V}"]),
    ({"start": "Date", "hour": "Hour of day"}, 1, lambda at: [f"{at:%F}", "7"]),
    ({"start": "Timestamp"}, 1, lambda at: [f"{at:%F} 06:00"]),
    (
        {"start": "Reporting starts", "end": "Reporting ends"},
        3,
        lambda at: [f"{at:%F}", f"{at + 2 * DAY:%F}"],
    ),
    ({"start": "From", "end": "To"}, 9, lambda at: [f"{at:%F}", f"{at + 8 * DAY:%F}"]),
    ({"start": "start", "end": "end"}, 1, lambda at: [f"{at:%F} 09:00", f"{at:%F} 17:30"]),
]
DAY = timedelta(days=1)
SPEND_HEADERS = {"Cost": 1, "Amount spent (USD)": 1, "Cost (micros)": 10**6, "Spend (cents)": 100}


@settings(max_examples=30, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(
    layout=st.sampled_from(LAYOUTS),
    spend_header=st.sampled_from(list(SPEND_HEADERS)),
    costs=st.lists(st.integers(20, 90), min_size=2, max_size=3),
    days_ago=st.integers(28, 45),
    zone=st.sampled_from(["UTC", "Asia/Kolkata", "America/Los_Angeles"]),
    chosen=st.sets(st.sampled_from(["start", "end", "hour", "campaign", "impressions", "spend"]), min_size=1),
)
def test_a_file_gives_the_same_stats_however_its_columns_were_found(
    load, make_advertiser, make_campaign, layout, spend_header, costs, days_ago, zone, chosen
):
    times, days, cells = layout
    known = times | {"campaign": "Campaign", "impressions": "Impr.", "spend": spend_header}
    firsts = [june(10) - (days_ago - number * days) * DAY for number in range(len(costs))]
    rows = [
        [*cells(first), "Film", "10000", str(cost * SPEND_HEADERS[spend_header])]
        for first, cost in zip(firsts, costs, strict=True)
    ]
    chosen = chosen & known.keys()
    foreign = {name: f"Spalte {text}" if name in chosen else text for name, text in known.items()}

    def stats_from(headers, names):
        content = "\n".join(map(",".join, [headers.values(), *rows]))
        with transaction.atomic():
            make_campaign(
                name="Film", advertiser=make_advertiser("Own", timezone=zone), starts_at=firsts[0] - 9 * DAY
            )
            outcome = load(
                "stats", content, mapping=FileMapping(columns={name: headers[name] for name in names})
            )
            stats = list(
                IntervalStat.objects.order_by("start").values_list("spend", "impressions", "start", "end")
            )
            transaction.set_rollback(True)
        assert outcome.saved
        return stats

    recognised = stats_from(known, ())

    assert sum(spend for spend, *_ in recognised) == Decimal(sum(costs))
    assert stats_from(known, chosen) == recognised
    assert stats_from(foreign, chosen) == recognised
