from datetime import datetime
from decimal import Decimal

import pytest
from django.core.exceptions import PermissionDenied

from campaigns.dayparts import to_ranges
from campaigns.models import Campaign, Change
from campaigns.selectors.access import OPERATOR, access_of_user
from campaigns.services.campaigns import update_campaign
from tests.fixtures import bid_for

NEW = "name,objective,daily_budget\nSummer,awareness,100\n"


def test_a_media_plan_creates_campaigns_in_the_advertisers_money_and_time(load, make_advertiser):
    berlin = make_advertiser("Müller", currency="EUR", timezone="Europe/Berlin")
    plan = (
        "Mediaplan 2026\n\n"
        "Campaign ID;Campaign name;Goal;Total budget (EUR);Cost cap (CPM);Max CPV;"
        "Start date;End date;Schedule\n"
        "007;Frühling;Brand awareness;12.500,50 €;5,20;--;01.06.2026;30.06.2026;Mon-Fri 09:00-17:00\n"
        "008;Film;Video views;3.000;--;0,04;01.06.2026;30.06.2026;\n"
        "Total;;;15.500,50;;;;;\n"
    )

    outcome = load("campaigns", plan.encode("cp1252"), advertiser=berlin)

    spring, film = berlin.campaigns.order_by("pk")
    assert (outcome.saved, outcome.created) == (True, 2)
    assert (spring.external_id, spring.name, spring.objective) == ("007", "Frühling", "awareness")
    assert (spring.lifetime_budget, spring.cost_cap) == (Decimal("12500.5"), Decimal("0.0052"))
    assert (film.lifetime_budget, film.cost_cap, film.max_bid) == (3000, None, Decimal("0.04"))
    assert spring.starts_at == datetime.fromisoformat("2026-06-01T00:00+02:00")
    assert spring.ends_at == datetime.fromisoformat("2026-07-01T00:00+02:00")
    assert to_ranges(spring.daypart) == {day: [[9, 17]] for day in ("mon", "tue", "wed", "thu", "fri")}
    assert Decimal(bid_for(film).bid) > 0
    assert spring.changes.get().via == "import"


def test_an_external_id_updates_only_the_columns_given(load, make_campaign):
    campaign = make_campaign(external_id="a", cost_cap=Decimal("0.005"), max_bid=Decimal("0.02"))

    outcome = load("campaigns", "external_id,daily_budget,max_bid_cpm,status\na,150,,\n", accept_doubts=True)

    campaign.refresh_from_db()
    assert (campaign.daily_budget, campaign.cost_cap, campaign.max_bid) == (150, Decimal("0.005"), None)
    assert outcome.lines[0][-1] == "Daily budget: $100.00 → $150.00\nMaximum bid: $20.00 CPM → none"


def test_a_column_in_the_other_unit_leaves_a_price_alone(load, make_campaign):
    make_campaign(external_id="a", objective="video_views", cost_cap=Decimal("0.03"))

    assert load("campaigns", "external_id,cost_cap_cpm\na,\n").unchanged == 1


def test_a_preview_stores_nothing(load):
    outcome = load("campaigns", NEW, save=False)

    assert (outcome.created, outcome.saved) == (1, False)
    assert not Campaign.objects.exists()


def test_an_edit_after_the_preview_stops_the_import(load, make_campaign):
    campaign = make_campaign(external_id="a")
    content = "external_id,daily_budget\na,150\n"
    preview = load("campaigns", content, save=False)
    update_campaign(campaign, access=OPERATOR, via="page", daily_budget=20)

    again = load("campaigns", content, previewed=preview.fingerprint)

    assert not again.saved
    assert Campaign.objects.get().daily_budget == 20
    assert load("campaigns", content, previewed=again.fingerprint).saved


def test_one_refused_row_stores_none(problems, make_campaign):
    make_campaign(external_id="a")
    content = "Plan\nexternal_id,name,objective,Daily Budget\na,,,7\nb,Good,awareness,5\nc,Bad,awareness,-5\n"

    (problem,) = problems("campaigns", content)

    assert problem.startswith('row 5, column "Daily Budget": Must be above zero')
    assert list(Campaign.objects.values_list("daily_budget", flat=True)) == [100]
    assert Change.objects.count() == 1


@pytest.mark.parametrize(
    ("header", "cell", "message"),
    [
        ("Total budget (EUR)", "5", "The header says EUR, but Acme pays in USD"),
        ("lifetime_budget", "£5", '"£5" is in £, but Acme pays in USD'),
        ("currency", "CAD", '"CAD" is the wrong currency'),
        ("cost_cap_cpv", "0.02", "is a CPV, but this campaign is priced by CPM"),
        ("cost_cap,cost_cap_cpm", "0.004,5", "disagrees with the row's cost_cap"),
        ("Max CPM", "0", 'column "Max CPM": Must be above zero'),
        ("status", "running", "is not one of: active, paused, archived"),
        ("daypart", "weekdays", "is not a schedule"),
        ("daypart", "mon 17-9", "the earlier one first"),
        ("cycle_seconds", "2.5", "is not a whole number"),
        ("cycle_seconds", "1e400", "is too large"),
        ("external_id", "1.20345E+17", "a spreadsheet has rounded"),
        ("timezone,starts_at", "Europe/Berlin,2026-10-25 02:30", "comes twice in Europe/Berlin"),
        ("timezone,starts_at", "Europe/Berlin,2026-03-29 02:30", "comes never in Europe/Berlin"),
        ("Start (PST)", "2026-06-01", '"PST" is not a time zone that can be used'),
        ("lifetime_budget", "5", 'column "ends_at": A lifetime budget needs an end'),
    ],
)
def test_a_bad_cell_names_its_cause(problems, header, cell, message):
    (problem,) = problems("campaigns", f"name,objective,daily_budget,{header}\nA,awareness,100,{cell}\n")

    assert message in problem


@pytest.mark.parametrize(
    ("objective", "header", "cell", "doubt"),
    [
        ("awareness", "cost_cap", "5", "$5,000.00 CPM is unusually high"),
        ("awareness", "cost_cap_cpm", "0.005", "$0.005 CPM is unusually low"),
        ("video_views", "max_bid", "12", "$12.00 CPV is unusually high"),
    ],
)
def test_a_price_in_the_wrong_unit_waits_to_be_accepted(load, objective, header, cell, doubt):
    content = f"name,objective,daily_budget,{header}\nA,{objective},100,{cell}\n"

    outcome = load("campaigns", content)

    assert str(outcome.doubts[0]).startswith(f'row 2, column "{header}": {doubt}')
    assert not Campaign.objects.exists()
    assert load("campaigns", content, accept_doubts=True).saved


def test_a_usual_price_in_a_small_currency_raises_no_doubt(load, make_advertiser):
    content = "name,objective,daily_budget,cost_cap_cpm\nA,awareness,900000,25000\n"

    assert load("campaigns", content, advertiser=make_advertiser("Jaya", currency="IDR")).saved


@pytest.mark.parametrize("cell", ["", "--", "n/a"])
def test_removing_a_cap_waits_to_be_accepted(load, make_campaign, cell):
    make_campaign(external_id="a", cost_cap=Decimal("0.005"))

    outcome = load("campaigns", f"external_id,CPM cap\na,{cell}\n")

    assert list(map(str, outcome.doubts)) == ['row 2, column "CPM cap": The empty cell removes this limit.']
    assert Campaign.objects.get().cost_cap == Decimal("0.005")


def test_a_hundredfold_budget_waits_to_be_accepted(load, make_campaign):
    make_campaign(external_id="a")

    assert not load("campaigns", 'external_id,daily_budget\na,"100,000"\n').saved


def test_a_file_without_ids_never_makes_a_campaign_twice(load, problems):
    load("campaigns", NEW)

    assert load("campaigns", NEW).unchanged == 1
    assert "is already a campaign of Acme" in problems("campaigns", NEW.replace("100", "200"))[0]
    assert (
        "Row 2 is about this campaign too"
        in problems("campaigns", NEW.replace("Summer", "B") + "B,video,5")[0]
    )
    assert Campaign.objects.count() == 1


def test_a_copied_row_that_keeps_its_id_does_not_overwrite_the_original(problems, make_campaign):
    campaign = make_campaign(external_id="a")

    assert (
        "To create another campaign, empty this cell"
        in problems("campaigns", f"id,external_id\n{campaign.pk},b")[0]
    )


def test_an_unknown_external_id_without_settings_is_reported(problems):
    assert "No campaign has this row's id" in problems("campaigns", "external_id,status\ntypo,paused\n")[0]


def test_with_several_advertisers_a_row_must_say_whose_it_is(load, problems, make_advertiser):
    other = make_advertiser("Other")

    assert "Name the advertiser" in problems("campaigns", NEW)[0]
    load("campaigns", "advertiser,name,objective,daily_budget\nOTHER,A,awareness,5\n")
    assert Campaign.objects.get().advertiser == other


def test_a_file_cannot_reach_another_advertiser(load, problems, make_advertiser, make_campaign, make_user):
    other = make_advertiser("Other")
    theirs = make_campaign(advertiser=other, external_id="a")
    access = access_of_user(make_user())

    named = problems("campaigns", "advertiser,external_id,status\nOther,a,paused\n", access=access)
    by_id = problems("campaigns", f"id,status\n{theirs.pk},paused\n", access=access)

    assert "is not an advertiser that you manage" in named[0]
    assert "No campaign has this row's id" in by_id[0]
    with pytest.raises(PermissionDenied):
        load("campaigns", NEW, access=access, advertiser=other)
    with pytest.raises(PermissionDenied):
        load("campaigns", NEW, access=access_of_user(make_user("viewer")))


def test_the_spread_is_off_unless_a_file_says_yes_and_a_file_without_it_leaves_it(load, problems, advertiser):
    rows = "external_id,name,objective,daily_budget,Spread lifetime\na,A,awareness,5,TRUE\nb,B,awareness,5,\n"
    load("campaigns", rows, advertiser=advertiser)
    load("campaigns", "external_id,daily_budget\na,6\n", advertiser=advertiser)
    assert dict(Campaign.objects.values_list("name", "spread_lifetime")) == {"A": True, "B": False}
    assert "is not yes or no" in problems("campaigns", rows.replace("TRUE", "soon"), advertiser=advertiser)[0]
