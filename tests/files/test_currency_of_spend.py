"""Amounts in another currency, or in its cents, never pass for the advertiser's."""

from decimal import Decimal

import pytest

from campaigns.models import IntervalStat, LifetimeTotal
from campaigns.services.imports import FileMapping
from tests.fixtures import report, stat_of

DAILY = "Day,Campaign,{},Impressions,Cost\n2026-06-09,Film,{},6000,30\n"


@pytest.fixture
def film(clock, make_campaign):
    return make_campaign(name="Film")


@pytest.fixture
def make_foreign(clock, make_campaign, make_advertiser):
    def make(currency, **settings):
        owner = make_advertiser("Far", currency=currency)
        return make_campaign(name="Film", advertiser=owner, daily_budget=Decimal(90_000), **settings)

    return make


def test_a_brazilian_report_is_refused_for_a_dollar_advertiser(problems, film):
    content = "Dia,Campanha,Código da moeda,Impr.,Custo\n2026-06-09,Film,BRL,1000,30\n"
    assert "Acme pays in USD" in problems("stats", content)[0]


@pytest.mark.parametrize(("header", "cell"), [("Waluta", "PLN"), ("Unit", "€"), ("x", "R$"), ("", "eur")])
def test_a_currency_in_an_unknown_column_is_refused(problems, film, header, cell):
    assert problems("stats", DAILY.format(header, cell))[0].startswith("row 2")


@pytest.mark.parametrize(
    ("kind", "content"),
    [
        ("campaigns", "Name,Objective,Daily budget,Waluta\nA,awareness,30,PLN\n"),
        ("orders", "Name,Monthly budget,Waluta\nA,30,PLN\n"),
    ],
)
def test_budgets_are_held_to_it_too(problems, kind, content):
    assert 'column "Waluta": "PLN" is a currency' in problems(kind, content)[0]


@pytest.mark.parametrize(
    ("header", "cell"),
    [("Waluta", "USD"), ("Currency", "\uff35\uff33\uff24"), ("Device", "ALL"), ("Country", "TL")],
)
def test_other_columns_stop_nothing(load, film, header, cell):
    assert load("stats", DAILY.format(header, cell)).saved


def test_a_second_currency_is_only_doubted(load, film):
    outcome = load("stats", DAILY.format("Currency,Partner currency", "USD,EUR"))
    assert [doubt.column for doubt in outcome.doubts] == ["Partner currency"]


@pytest.mark.parametrize("header", ["Cost (CA$)", "Cost (₩)", "BRL gasto", "Kosten in Euro"])
def test_a_currency_anywhere_in_a_chosen_header_counts(problems, film, header):
    content = f"Day,Campaign,Impressions,{header}\n2026-06-09,Film,6000,30\n"
    assert "pays in USD" in problems("stats", content, mapping=FileMapping(columns={"spend": header}))[0]


def test_the_sign_of_the_real_is_not_the_rand(load, make_foreign):
    make_foreign("BRL")
    assert load("stats", "Dia,Campanha,Impr.,Custo (R$)\n2026-06-09,Film,1000,30\n").saved


@pytest.mark.parametrize(("title", "header"), [("", "Spend (cents)"), ("Amounts in cents\n", "Spend")])
def test_yen_have_no_cents(load, make_foreign, title, header):
    film = make_foreign("JPY")
    content = f"{title}Day,Campaign,Impressions,{header}\n2026-06-09,Film,20000,14000\n"

    assert "JPY has none" in load("stats", content).doubts[0].message
    load("stats", content, mapping=FileMapping(unit="whole"))

    assert LifetimeTotal.objects.get(pk=film.pk).spend == 14_000


def suspects():
    return list(IntervalStat.objects.order_by("start").values_list("suspect", flat=True))


@pytest.mark.parametrize(
    ("currency", "bid", "right"), [("JPY", "0.7", "480"), ("INR", "0.4", "270"), ("KRW", "6", "4400")]
)
@pytest.mark.parametrize("are_dollars", [[True, True, False, True, False], [False, True, False]])
def test_dollars_sent_as_a_smaller_unit_are_the_suspects(
    make_foreign, clock, currency, bid, right, are_dollars
):
    film = make_foreign(currency, initial_bid=Decimal(bid))
    for is_dollars in are_dollars:
        clock.advance(minutes=1)
        report(stat_of(film, bid=bid, spend="3.2" if is_dollars else right))

    assert suspects() == are_dollars


def test_dollars_that_were_believed_do_not_make_a_right_stat_suspect(make_foreign, clock):
    film = make_foreign("JPY")
    report(stat_of(film, bid="0.7", spend="3.2"))
    IntervalStat.objects.update(suspect=False)
    LifetimeTotal.objects.update(suspect_spend=0)
    clock.advance(minutes=1)

    assert report(stat_of(film, bid="0.7", spend="480")).suspect == 0


def test_a_cheap_market_stays_believed_when_the_bid_soars(make_foreign, clock):
    film = make_foreign("INR")
    for bid in ("0.02", "2"):
        clock.advance(minutes=1)
        report(stat_of(film, bid=bid, spend="12"))

    assert suspects() == [False, False]
