"""An ad server that bids through the reference client, and keeps its own books."""

import random
import threading
from dataclasses import dataclass
from decimal import Decimal
from typing import Self

from campaigns.client import Client

PAUSE_SECONDS = 0.01


@dataclass
class Books:
    impressions: int = 0
    spend: Decimal = Decimal(0)


class Traffic:
    def __init__(self, *, url: str, key: str, campaigns: list[int]) -> None:
        self.books = {campaign: Books() for campaign in campaigns}
        self._client = Client(url, key, source="faults", poll_seconds=0.2, report_seconds=0.5)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self) -> Self:
        self._client.start()
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join()
        self._client.close()

    def _run(self) -> None:
        market = random.Random(0)
        while not self._stop.wait(PAUSE_SECONDS):
            for campaign, books in self.books.items():
                price = Decimal(f"{0.005 * market.lognormvariate(0, 0.5):.6f}")
                if not (offer := self._client.offer(campaign)):
                    continue
                if offer.price >= price:
                    offer.won(price)
                    books.impressions += 1
                    books.spend += price
                else:
                    offer.lost()
