"""The shader alone, in seeded markets."""

import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from campaigns.client import Shader, rivals

SLOT = ("exchange", "news.example", "top")


def play(shader, auctions, *, median, spread=0.3, most=10, floor=0, placement=SLOT, tells=False):
    """The offers, and the mean of `most` less the price over all auctions."""
    rng, offers, gain = random.Random(1), [], 0
    for _ in range(auctions):
        rival = median * rng.lognormvariate(0, spread)
        offers.append(price := shader.price(most, placement=placement, floor=floor))
        gain += (most - price) * (price >= rival)
        told = rival if tells and price < rival else None
        shader.observe(placement=placement, floor=floor, price=price, won=price >= rival, winning_price=told)
    return offers, gain / auctions


def best_gain(median, spread, most=10, floor=0):
    prices = [max(most * step / 500, floor) for step in range(1, 501)]
    return max((most - p) * math.erfc(math.log(median / p) / spread / 2**0.5) / 2 for p in prices)


amounts = st.one_of(st.just(0.0), st.floats(1e-9, 1e9))
placements = st.lists(st.sampled_from(["", "a", "靴", "\ud800"]), max_size=7).map(tuple)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(placements, amounts, amounts, st.booleans(), amounts, st.integers(1, 40)), max_size=12)
)
def test_whatever_it_is_told_an_offer_lies_from_the_floor_to_the_most(history):
    shader = Shader(0)
    play(shader, 15, median=1)
    for placement, floor, most, won, told, times in history:
        for _ in range(times):
            shader.observe(placement=placement, floor=floor, price=most, won=won, winning_price=told)
        price = shader.price(most, placement=placement, floor=floor)
        assert max(floor, 0.0999 * most) <= price <= most if most >= floor else price == 0
        limited = shader.price(most, placement=placement, floor=floor, is_limited=True)
        assert limited == (most if most >= floor else 0)


@pytest.mark.parametrize(
    ("median", "spread", "floor"), [(2, 0.05, 0), (4, 0.3, 0), (6, 1, 0), (4, 0.3, 3.5), (1, 0.3, 3)]
)
def test_it_comes_near_the_best_offer_from_wins_and_losses_alone(median, spread, floor):
    shader = Shader(0)
    play(shader, 2000, median=median, spread=spread, floor=floor)
    _, gain = play(shader, 2000, median=median, spread=spread, floor=floor)
    assert gain >= 0.92 * best_gain(median, spread, floor=floor)


@pytest.mark.parametrize(("before", "after"), [(2, 6), (6, 2), (50, 3)])
def test_it_follows_a_market_that_moves(before, after):
    shader = Shader(0)
    play(shader, 20, median=1)
    play(shader, 3000, median=before)
    play(shader, 1500, median=after)
    assert play(shader, 1000, median=after)[1] >= 0.88 * best_gain(after, 0.3)


def test_a_new_slot_starts_from_its_site():
    shader = Shader(0)
    for slot in range(20):
        for site, median in (("cheap", 1.5), ("dear", 6)):
            play(shader, 30, median=median, placement=("exchange", site, str(slot)))
    cheap, dear = (shader.price(10, placement=("exchange", site, "new")) for site in ("cheap", "dear"))
    assert cheap < 3 < 5 < dear


def test_the_winners_price_teaches_more_than_a_bare_loss():
    def offer_after(winning_price):
        shader = Shader(0)
        play(shader, 15, median=2, placement=("elsewhere",))
        for _ in range(20):
            shader.observe(placement=SLOT, floor=0, price=1, won=False, winning_price=winning_price)
        return shader.price(10, placement=SLOT)

    assert 7 < offer_after(7) < 9
    assert offer_after(None) < 6
    assert offer_after(0.5) == offer_after(None), "it lost for some other reason than its price"


def test_a_campaign_that_swings_into_its_limit_shades_less_and_others_do_not():
    shader = Shader(0)
    play(shader, 40, median=4)
    usual = shader.price(10, placement=SLOT)
    for is_limited in ([True] * 50 + [False] * 50) * 4:
        price = shader.price(10, placement=SLOT, is_limited=is_limited, campaign="swinging")
    assert price > 1.1 * usual == 1.1 * shader.price(10, placement=SLOT)
    for _ in range(2000):
        price = shader.price(10, placement=SLOT, campaign="swinging")
    assert price == usual


def test_its_memory_is_bounded_and_keeps_the_busy_slots(monkeypatch):
    monkeypatch.setattr(rivals, "MOST_SLOTS", 50)
    monkeypatch.setattr(rivals, "MOST_GROUPS", 20)
    shader = Shader(0)
    for number in range(1000):
        play(shader, 1, median=9, placement=("exchange", f"site {number}", "x" * 10_000))
        play(shader, 1, median=2)
    assert len(shader.dump()) < 8000
    assert Shader.load(shader.dump(), 0).price(10, placement=SLOT) < 4


@pytest.mark.parametrize("amount", [-1, math.nan, math.inf])
def test_an_amount_that_is_no_price_is_refused(amount):
    with pytest.raises(ValueError, match="`floor` must be a finite number"):
        Shader().price(1, placement=SLOT, floor=amount)
    with pytest.raises(ValueError, match="`price` must be a finite number"):
        Shader().observe(placement=SLOT, floor=0, price=amount, won=True)
