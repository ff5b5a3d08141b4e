"""How a simulated exchange runs its auctions, and which notices it sends when."""

import heapq
import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import count
from typing import Any, NamedTuple

from campaigns.bidder.openrtb import FIRST_PRICE, PRICE_MACRO
from tests.bidder.samples import BOX, request_for

MEDIAN_RIVAL_CPM = 4


@dataclass(frozen=True, kw_only=True)
class Manner:
    """One exchange's habits."""

    tells_wins: bool = True
    tells_losses: bool = True
    bill_seconds: tuple[float, float] = (0.001, 0.001)  # the quickest and the slowest
    slow_share: float | None = None  # of bills take the slowest; by default they spread on a log scale
    unbilled_share: float = 0  # of wins
    exp: int | None = None  # what its requests say of the slowest bill
    at: int | None = FIRST_PRICE


class Notice(NamedTuple):
    due: float
    serial: int
    address: str


class Auctioneer:
    """Times are seconds on the caller's clock. `impressions` and `spend` are its bill, by campaign."""

    def __init__(self, manner: Manner, seed: int) -> None:
        self._manner, self._rng = manner, random.Random(seed)
        self.request = request_for(BOX | {"exp": manner.exp}, at=manner.at)
        self.impressions, self.spend = Counter[int](), dict[int, Decimal]()
        self._notices: list[Notice] = []
        self._serials = count()

    def sell(self, bid: dict[str, Any] | None, now: float) -> None:
        manner, rng = self._manner, self._rng
        rival = Decimal(f"{self._rival_cpm():.4f}")
        if not bid:
            return
        if bid["price"] <= rival:
            if manner.tells_losses:
                self._send(bid["lurl"], now)
            return
        price_cpm, campaign = bid["price"] if manner.at == FIRST_PRICE else rival, int(bid["cid"])
        if manner.tells_wins:
            self._send(bid["nurl"], now)
        if rng.random() >= manner.unbilled_share:
            self._send(bid["burl"].replace(PRICE_MACRO, str(price_cpm)), now + self._bill_delay())
            self.impressions[campaign] += 1
            self.spend[campaign] = self.spend.get(campaign, Decimal(0)) + price_cpm / 1000

    def notices_until(self, moment: float) -> Iterator[Notice]:
        while self._notices and self._notices[0].due <= moment:
            yield heapq.heappop(self._notices)

    def _rival_cpm(self) -> float:
        return MEDIAN_RIVAL_CPM * self._rng.lognormvariate(0, 0.5)

    def _bill_delay(self) -> float:
        quickest, slowest = self._manner.bill_seconds
        if self._manner.slow_share is not None:
            return slowest if self._rng.random() < self._manner.slow_share else quickest
        return quickest * (slowest / quickest) ** self._rng.random()

    def _send(self, address: str, due: float) -> None:
        heapq.heappush(self._notices, Notice(due, next(self._serials), address))
