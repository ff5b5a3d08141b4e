"""What shading wins and what it costs in speed, each against a bidder with `--no-shading` in the same run."""

import math
import random
import time
from decimal import Decimal
from statistics import median

from benchmarks.bidder import exchange, load, speed
from benchmarks.bidder.auctioneer import MEDIAN_RIVAL_CPM, Auctioneer, Manner
from benchmarks.bidder.running import RunningBidder
from tests.bidder.samples import BOX, request_for
from tests.plugins.stack import Stack

SITES, SLOTS_A_SITE, SHARE_WITH_FLOOR = 20, 3, 0.6
CAMPAIGN, FLIGHT_SECONDS = {"lifetime_budget": "30"}, 150
TURNS, SECONDS = 7, 4


class PlacedAuctioneer(Auctioneer):
    """Each slot has rivals of its own, and most have a floor. Their traffic follows Zipf's law."""

    def __init__(self, manner: Manner, seed: int) -> None:
        super().__init__(manner, seed)
        rng = self._market = random.Random(seed)
        self._slots = []
        for site in range(SITES):
            site_cpm = MEDIAN_RIVAL_CPM * rng.lognormvariate(0, 0.5)
            for slot in range(SLOTS_A_SITE):
                cpm, spread = site_cpm * rng.lognormvariate(0, 0.5), rng.uniform(0.1, 1)
                floor = round(cpm * math.exp(-0.4 * spread), 2) if rng.random() < SHARE_WITH_FLOOR else 0
                impression = BOX | {"tagid": str(slot), "bidfloor": floor}
                request = request_for(impression, at=manner.at, site={"domain": f"site{site}.example"})
                self._slots.append((request, cpm, spread))
        rng.shuffle(self._slots)
        self._traffic = [1 / rank for rank in range(1, len(self._slots) + 1)]
        self._next_slot()

    def _rival_cpm(self) -> float:
        rival = self._median_cpm * self._market.lognormvariate(0, self._spread)
        self._next_slot()
        return rival

    def _next_slot(self) -> None:
        [(self.request, self._median_cpm, self._spread)] = self._market.choices(self._slots, self._traffic)


def measure_gain(stack: Stack, *, seed: int) -> None:
    manner = Manner(tells_wins=False, tells_losses=False)
    [full], [shaded] = (
        exchange.sell_to(
            stack,
            PlacedAuctioneer(manner, seed),
            [CAMPAIGN],
            "--hold-seconds=1",
            *options,
            seconds=FLIGHT_SECONDS,
        )
        for options in (["--no-shading"], [])
    )
    verdict = "equal" if all(each.billed == each.stored for each in (full, shaded)) else "DIFFER"
    gain = Decimal(shaded.billed[0]) / full.billed[0] - 1
    print(
        f"Seed {seed}: {gain:+.1%} impressions. In full {full}, shaded {shaded}. Totals {verdict}.",
        flush=True,
    )


def measure_speed(stack: Stack) -> None:
    """Holds are short, so that the shader learns all the time."""
    account = speed.account_of(speed.CAMPAIGNS // 10, stack)
    with (
        RunningBidder(stack, account.key, "--hold-seconds=1", "--no-shading") as full,
        RunningBidder(stack, account.key, "--hold-seconds=1") as shading,
    ):
        for bidder in (full, shading):
            speed.pin(bidder.process.pid)
        turns = [[_rate_of(bidder) for bidder in (full, shading)] for _ in range(TURNS)]
    ratio = median(shaded / plain for plain, shaded in turns)
    print(f"It answers {ratio:.0%} of the {median(plain for plain, _ in turns):,.0f} requests a second.")


def _rate_of(bidder: RunningBidder) -> float:
    sent = load.send(bidder.url, seconds=SECONDS)
    if sent.bids < 0.9 * len(sent.latencies):
        raise RuntimeError(f"Only {sent.bids:,} of {len(sent.latencies):,} requests got a bid.")
    time.sleep(4)  # for its offers to lapse, which is not the other's work
    return sent.rate
