"""Plays any number of bidders over their episodes, in batches that fit in memory, and scores them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from campaigns.engine.inputs import Floats
from campaigns.simulation.auctions import Auctions, Optimum, Rules, best_constant_bid
from campaigns.simulation.metrics import ratio
from campaigns.simulation.player import Bidder, Player
from campaigns.simulation.results import OPTIMAL, Score

_BATCH_AUCTIONS = 4_000_000
_BATCH_DECISIONS = 1_500_000


@dataclass(frozen=True, kw_only=True)
class Arena:
    """Where bidders play. Only the last day of an episode is scored."""

    draw: Callable[[int, int], Auctions]  # (episode, day)
    auctions: int  # about as many as one day has
    rules: Rules
    cycles: int
    period_seconds: float
    traffic: Sequence[float] | None  # the forecast; none: it is learned
    slot_seconds: float
    days: int = 1


@dataclass(frozen=True)
class Record:
    """What one bidder did in its episode, beside the best it could have done."""

    bidder: Bidder
    optimum: Optimum
    impressions: float
    spend: float
    conversions: float
    value: float
    bid_variance: float = 0
    dark_share: float = 0
    bids: Floats | None = None  # kept for the first episode only

    def at_best(self) -> "Record":
        best = self.optimum
        return Record(self.bidder, best, best.impressions, best.spend, best.conversions, best.value)


def contest(arena: Arena, bidders: Sequence[Bidder], *, advance: Callable[[int], None]) -> list[Record]:
    """`advance` is told how many more decisions have been made."""
    return [record for batch in _batches(arena, bidders) for record in _play(arena, batch, advance)]


def _batches(arena: Arena, bidders: Sequence[Bidder]) -> Iterator[list[Bidder]]:
    most_bidders = _BATCH_DECISIONS // (arena.cycles * arena.days)
    most_episodes = max(_BATCH_AUCTIONS // arena.auctions, 1)
    batch: list[Bidder] = []
    for bidder in sorted(bidders, key=lambda bidder: bidder.episode):
        if batch and (len(batch) >= most_bidders or bidder.episode - batch[0].episode >= most_episodes):
            yield batch
            batch = []
        batch.append(bidder)
    yield batch


def _play(arena: Arena, bidders: list[Bidder], advance: Callable[[int], None]) -> Iterator[Record]:
    first, last = bidders[0].episode, bidders[-1].episode
    player = Player(
        [replace(bidder, episode=bidder.episode - first) for bidder in bidders],
        rules=arena.rules,
        cycles=arena.cycles,
        period_seconds=arena.period_seconds,
        traffic=arena.traffic,
        slot_seconds=arena.slot_seconds,
    )
    for day in range(arena.days):
        episodes = [arena.draw(episode, day) for episode in range(first, last + 1)]
        played = player.play(episodes, watch=lambda cycle, decisions: advance(len(bidders)))

    optima = {
        (episode, budget, cap): best_constant_bid(
            episodes[episode - first], budget=budget, cost_cap=cap, rules=arena.rules
        )
        for episode, budget, cap in {(bidder.episode, bidder.budget, bidder.cost_cap) for bidder in bidders}
    }
    totals = [
        figure.sum(axis=0) for figure in (played.impressions, played.spend, played.conversions, played.value)
    ]
    figures = np.array([*totals, played.bid_variance(), played.dark_share()]).T.tolist()
    for row, bidder in enumerate(bidders):
        record = Record(bidder, optima[bidder.episode, bidder.budget, bidder.cost_cap], *figures[row])
        yield record if bidder.episode else replace(record, bids=played.bid[:, row].copy())


def score(records: Sequence[Record], *, name: str) -> Score:
    """The mean of one bidder's episodes."""

    def column(figure: str, of: Sequence[object] = records) -> Floats:
        return np.array([getattr(each, figure) for each in of], float)

    terms, optima = records[0].bidder, [record.optimum for record in records]
    spend, value = column("spend"), column("value")
    best_value = column("value", optima)
    fraction = value[best_value > 0] / best_value[best_value > 0]
    cost = float(ratio(spend.sum(), value.sum()))
    best_cost = float(ratio(column("spend", optima).sum(), best_value.sum()))
    count = len(fraction)
    margin = None if count < 2 else float(stdtrit(count - 1, 0.975) * fraction.std(ddof=1) / np.sqrt(count))
    # An episode without a conversion is charged as if it had one, which keeps its cost finite.
    conversions = column("conversions")
    worst_cost = float(np.max(spend / np.where(conversions > 0, conversions, 1)))
    return Score(
        controller=name,
        budget_utilisation=float(spend.mean() / terms.budget),
        impressions=float(column("impressions").mean()),
        conversions=float(value.mean()),
        cost=cost or None,
        cost_above_optimal=cost / best_cost - 1 if cost and best_cost else None,
        share_of_optimal=float(fraction.mean()) if count else None,
        share_margin=None if name == OPTIMAL else margin,
        bid_variance=float(column("bid_variance").mean()),
        dark_share=float(column("dark_share").mean()),
        worst_cost_to_cap=worst_cost / terms.cost_cap if np.isfinite(terms.cost_cap) else None,
    )
