"""A column means the same whether the reader recognised it or the user chose it."""

from datetime import UTC, datetime

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command

from campaigns.models import Campaign, DayTotal, Order
from campaigns.services.imports import FileMapping

YESTERDAY = "Stichtag,Campaign,Impressions,Cost\n2026-06-09,Film,400000,2000\n"


def june(day):
    return datetime(2026, 6, day, tzinfo=UTC)


def spend_by_day():
    return dict(DayTotal.objects.values_list("day__day", "spend"))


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
