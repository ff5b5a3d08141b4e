"""How often an experiment's 95% intervals exclude zero: with identical arms, and against a worse controller.

    python -m benchmarks.experiment_calibration

A stable hash divides a campaign's auctions at random, so its arms are two independent draws from one
market. This plays many such draws of each kind of campaign once, and pairs them at random into experiments.
"""

import argparse
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import product

import numpy as np

from campaigns.comparison import Metric, Pairs, Totals, Verdict, compare, judge
from campaigns.engine import Controller
from campaigns.engine.inputs import Floats
from campaigns.simulation import DAY_AND_NIGHT, Bidder, Market, Player, best_constant_bid

MARKETS = [
    Market(auctions_per_day=auctions, median_rate=rate, median_price=price, traffic=DAY_AND_NIGHT)
    for auctions, rate, price in [
        (20_000, None, 0.009),
        (60_000, None, 0.006),
        (8_000, 0.22, 0.012),
        (60_000, 0.3, 0.009),
    ]
]
KINDS = list(product(range(len(MARKETS)), (False, True)))  # a market, and whether there is a cost cap
BUDGET_SHARE = 0.1  # of what every auction would cost at the median price
CAP_SHARE = 0.9  # of the cost without a cap
DAILY_SWING = 0.15  # of prices and of traffic, which both arms of a campaign share
CYCLES = 48
COLUMNS = [field.name for field in fields(Totals)]
WINNERS = (Verdict.CHALLENGER_BETTER, Verdict.CONTROL_BETTER)


@dataclass(frozen=True)
class Terms:
    budget: float
    cost_cap: float
    initial_bid: float


def terms_of(market: Market, capped: bool) -> Terms:
    budget = BUDGET_SHARE * market.auctions_per_day * market.median_price
    best = best_constant_bid(market.draw(0), budget=budget)
    return Terms(budget, CAP_SHARE * best.spend / best.conversions if capped else np.inf, best.bid)


TERMS = [terms_of(MARKETS[market], capped) for market, capped in KINDS]


def play_arms(share: float, controllers: Sequence[Controller], *, draws: int, days: int) -> Floats:
    """The columns of Totals, shaped (controller, kind, draw, day, cycle, column)."""
    bidders = [
        Bidder(
            episode=market * draws + draw,
            controller=controller,
            budget=share * terms.budget,
            cost_cap=terms.cost_cap,
            initial_bid=terms.initial_bid,
        )
        for controller in controllers
        for (market, _), terms in zip(KINDS, TERMS, strict=True)
        for draw in range(draws)
    ]
    player = Player(bidders, cycles=CYCLES, traffic=DAY_AND_NIGHT)
    rng, played = np.random.default_rng(round(100 * share)), []
    for day in range(days):
        today = [_on_day(market, [day, index], share) for index, market in enumerate(MARKETS)]
        outcome = player.play([market.draw(rng) for market in today for _ in range(draws)])
        bids = outcome.bid * outcome.auctions
        played.append([outcome.auctions, outcome.spend, outcome.conversions, bids, bids * outcome.bid])
    return np.transpose(played, (3, 0, 2, 1)).reshape(len(controllers), len(KINDS), draws, days, CYCLES, -1)


def _on_day(market: Market, seed: list[int], share: float) -> Market:
    price, traffic = np.random.default_rng(seed).lognormal(0, DAILY_SWING, 2)
    auctions = round(market.auctions_per_day * traffic * share)
    return replace(market, auctions_per_day=auctions, median_price=market.median_price * price)


def experiments(
    control: Floats, challenger: Floats, *, campaigns: int, runs: int
) -> Iterator[tuple[np.ndarray, Floats, Floats]]:
    """Each is its campaigns' kinds and their two arms. No draw is used twice in one experiment."""
    rng = np.random.default_rng([campaigns, runs])
    draws = control.shape[1]
    for run in range(runs):
        places = run + np.arange(campaigns)
        kinds = places % len(KINDS)
        # A market's capped and uncapped campaigns saw the same auctions, so they too take different draws.
        order = rng.permutation(draws)
        slots = 2 * (2 * (np.arange(campaigns) // len(KINDS)) + kinds % 2)
        yield kinds, control[kinds, order[slots]], challenger[kinds, order[slots + 1]]


def pairs_of(kinds: np.ndarray, control: Floats, challenger: Floats, share: float, *, naive: bool) -> Pairs:
    """A pair for each campaign-day or, naively, for each cycle."""
    arms = [_by_cycle(arm) if naive else arm.sum(2) for arm in (control, challenger)]
    periods, days = arms[0][0, ..., 0].size, control.shape[1]
    each = np.repeat(kinds, periods)
    return Pairs(
        *(Totals(*arm.reshape(-1, len(COLUMNS)).T) for arm in arms),
        challenger_share=share,
        budget=np.array([terms.budget for terms in TERMS])[each] * days / periods,
        cost_cap=np.array([terms.cost_cap for terms in TERMS])[each],
        video=np.array([MARKETS[market].median_rate is not None for market, _ in KINDS])[each],
    )


def _by_cycle(arm: Floats) -> Floats:
    """A cycle has one bid, so its part of the variance is that bid's distance from the day's mean."""
    auctions, spend, conversions, bids, _ = np.moveaxis(arm, -1, 0)
    mean = bids.sum(2, keepdims=True) / auctions.sum(2, keepdims=True)
    distance = 1 - bids / np.maximum(auctions, 1) / mean
    return np.stack([auctions, spend, conversions, auctions, auctions * (1 + distance**2)], -1)


def exclusion_rates(
    control: Floats,
    challenger: Floats,
    *,
    share: float = 0.5,
    campaigns: int,
    runs: int,
    naive: bool = False,
    allow_for_size: bool = True,
) -> dict[Metric, float]:
    """Of the experiments in which a metric differs at all, the share whose interval excludes zero."""
    excluded, measured = Counter[Metric](), Counter[Metric]()
    for experiment in experiments(control, challenger, campaigns=campaigns, runs=runs):
        for metric, found in compare(pairs_of(*experiment, share, naive=naive)).items():
            if found.interval() and found.difference:
                measured[metric] += 1
                excluded[metric] += abs(
                    (found if allow_for_size else replace(found, size_effect=(0, 0))).sign()
                )
    return {metric: excluded[metric] / count for metric, count in measured.items()}


def verdict_rates(
    control: Floats, challenger: Floats, *, share: float = 0.5, campaigns: int, runs: int
) -> dict[str, float]:
    """For a manager who stops at the first winner. Results move once a day, however often they look."""
    days, ends = control.shape[2], Counter[str]()
    for kinds, *arms in experiments(control, challenger, campaigns=campaigns, runs=runs):
        looks = [
            compare(pairs_of(kinds, *(arm[:, :day] for arm in arms), share, naive=False))
            for day in range(1, days + 1)
        ]
        verdicts = [judge(look, planned_days=days, is_complete=look is looks[-1]) for look in looks]
        ends[next((verdict for verdict in verdicts if verdict in WINNERS), "neither")] += 1
        ends["by interval"] += any(look[Metric.CONVERSIONS].sign() for look in looks)
    return {end: ends[end] / runs for end in (*WINNERS, "by interval")}


def _row(label: str, rates: dict, columns: Sequence) -> None:
    print(f"| {label} | " + " | ".join(f"{rates[c]:.1%}" if c in rates else "" for c in columns) + " |")


def _heading(title: str, columns: Sequence[str]) -> None:
    print(f"\n{title}\n\n| Experiment | {' | '.join(columns)} |\n{'|---' * (len(columns) + 1)}|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=160, help="of each market and share; at least 12")
    parser.add_argument("--runs", type=int, default=2000, help="experiments made of them, for each row")
    options = parser.parse_args()
    draws, runs, metrics = options.draws, options.runs, list(Metric)
    half, worse = play_arms(0.5, [Controller.MPC, Controller.DOGD], draws=draws, days=7)
    (large,), (small,) = (play_arms(share, [Controller.MPC], draws=draws, days=7) for share in (0.8, 0.2))
    sizes = {"1 campaign, 7 days": (1, 7), "24 campaigns, 1 day": (24, 1), "24 campaigns, 7 days": (24, 7)}

    def table(label: str, control: Floats, challenger: Floats, runs: int = runs, **how) -> None:
        for size, (campaigns, days) in sizes.items():
            arms = control[:, :, :days], challenger[:, :, :days]
            _row(f"{label}, {size}", exclusion_rates(*arms, campaigns=campaigns, runs=runs, **how), metrics)

    _heading("Identical arms: intervals that exclude zero", metrics)
    table("50/50", half, half)
    table("80/20", large, small, share=0.2)
    table("80/20 with no allowance for size", large, small, share=0.2, allow_for_size=False)
    table("50/50 with cycles as samples", half, half, runs // 4, naive=True)

    _heading("mpc against dogd: intervals that exclude zero", metrics)
    table("50/50", half, worse)
    gap = (worse[..., 2].sum((1, 2, 3)) / half[..., 2].sum((1, 2, 3)) - 1).reshape(-1, 2).mean(0)
    print(f"\ndogd's conversions against mpc's: {gap[0]:+.1%} without a cap, {gap[1]:+.1%} with one")

    _heading("Stopping at the first winner, over 7 days", ["challenger", "control", "by a 95% interval"])
    cases = [("identical, 50/50", half, half, 0.5), ("identical, 80/20", large, small, 0.2)]
    for (label, control, challenger, share), campaigns in product(
        [*cases, ("dogd", half, worse, 0.5)], (1, 24)
    ):
        rates = verdict_rates(control, challenger, share=share, campaigns=campaigns, runs=runs // 2)
        _row(f"{label}, {campaigns} campaign{'s' * (campaigns > 1)}", rates, list(rates))
    print(f"\n{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
