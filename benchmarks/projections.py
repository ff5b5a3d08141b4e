"""What-if projections against what then happens in the simulator.

python -m benchmarks.projections [--episodes 30]
"""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from campaigns.engine import Delivery, Outlook
from campaigns.engine.inputs import Bools, Floats
from campaigns.engine.projection import CLOSE
from campaigns.simulation import DAY_AND_NIGHT, DAY_SECONDS, Bidder, Market, Player, best_constant_bid

BUDGET_PER_AUCTION = 0.0016  # wins about a quarter of them
ASKED_AT = 0.4  # of the period
DELIVERIES = (Delivery.BEST_VALUE, Delivery.EVEN, Delivery.AHEAD)
# As factors on the budget, and on the cost and the bid that spend it.
CHANGES = {"budget": (0.75, 0.9, 1.1, 1.3), "cost_cap": (0.97, 0.93, 0.88), "max_bid": (0.95, 0.8)}
_ROUNDING = 0.005  # the panel leaves out a range this narrow


@dataclass(frozen=True)
class Setting:
    market: Market
    periods: int = 1  # the question is asked in the last
    period_seconds: float = DAY_SECONDS
    cycles: int = 144


_RHYTHM = Market(traffic=DAY_AND_NIGHT, price_swing=0.4)
SETTINGS = {
    "video, one hour": Setting(Market(auctions_per_day=1_500_000), period_seconds=3600, cycles=30),
    "video, one day": Setting(Market()),
    "video, large": Setting(Market(auctions_per_day=1_500_000)),
    "video, rhythm": Setting(_RHYTHM, periods=4),
    "awareness, one day": Setting(Market(median_rate=None)),
    "awareness, rhythm": Setting(replace(_RHYTHM, median_rate=None), periods=4),
}


@dataclass(frozen=True)
class Checked:
    """One row for each question asked."""

    changed: np.ndarray  # the setting's name
    error: Floats  # the largest among spend, conversions and cost, as a share of what happened
    in_range: Bools
    inside: Bools  # the bid was among those observed
    rough: Bools


def check(setting: Setting, *, episodes: int, deliveries: Sequence[Delivery] = DELIVERIES) -> Checked:
    seconds = setting.period_seconds
    sample = setting.market.draw(episodes, end=seconds)
    budget = BUDGET_PER_AUCTION * len(sample)
    best = best_constant_bid(sample, budget=budget)
    usual = {"budget": budget, "cost_cap": best.spend / best.conversions, "max_bid": best.bid}
    changes = [(name, factor) for name, factors in CHANGES.items() for factor in factors]
    before, after, changed = [], [], []
    for (name, factor), delivery, episode in product(changes, deliveries, range(episodes)):
        # From the far side of the bid that will be asked about, so that the search passes over it.
        first_bid = best.bid * (1.5 if factor > 1 else 0.6)
        before.append(Bidder(budget=budget, episode=episode, delivery=delivery, initial_bid=first_bid))
        change: dict = {name: factor * usual[name]}
        after.append(replace(before[-1], **change))
        changed.append(name)

    player = Player(before, cycles=setting.cycles, period_seconds=seconds)
    outlooks: list[Outlook] = []

    def ask(cycle: int, _: object) -> None:
        if cycle + 1 == int(ASKED_AT * setting.cycles):
            outlooks.append(player.change_to(after))

    for period in range(setting.periods):
        auctions = [setting.market.draw([episode, period], end=seconds) for episode in range(episodes)]
        played = player.play(auctions, watch=ask if period + 1 == setting.periods else None)

    (outlook,) = outlooks
    spend, conversions = played.spend.sum(0), played.conversions.sum(0)
    happened = np.array([spend, conversions, spend / conversions])
    estimates = (outlook.spend, outlook.conversions, outlook.cost)
    expected, low, high = np.swapaxes([(e.expected, e.low, e.high) for e in estimates], 0, 1) / happened
    return Checked(
        changed=np.array(changed),
        error=np.abs(expected - 1).max(0),
        in_range=((low <= 1 + _ROUNDING) & (high >= 1 - _ROUNDING)).all(0),
        inside=~outlook.decisions.extrapolated,
        rough=outlook.rough,
    )


def _summary(error: Floats) -> str:
    if not len(error):
        return f"{0:7}{'':23}"
    return f"{len(error):7}{(error > CLOSE).sum():7}{np.median(error):8.1%}{error.max():8.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=30)
    episodes = parser.parse_args().episodes
    print(f"{'':30}{'no warning':>30}{'too little observed':>30}{'outside the observed bids':>30}")
    print(f"{'':30}{'   runs   >10%  median   worst' * 3}  in range")
    results = {name: check(setting, episodes=episodes) for name, setting in SETTINGS.items()}
    whole = Checked(
        *map(np.concatenate, zip(*(vars(each).values() for each in results.values()), strict=True))
    )
    for (name, checked), changed in product([*results.items(), ("all", whole)], CHANGES):
        rows = checked.changed == changed
        kinds = (~checked.rough, checked.rough & checked.inside, ~checked.inside)
        columns = "".join(_summary(checked.error[rows & kind]) for kind in kinds)
        print(f"{name:20}{changed:10}{columns}{checked.in_range[rows & checked.inside].mean():10.1%}")


if __name__ == "__main__":
    main()
