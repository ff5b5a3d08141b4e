"""Ad servers that share nothing. They bid through the reference client, and keep their own books."""

import random
import threading
from dataclasses import dataclass
from decimal import Decimal
from typing import Self

from campaigns.client import Client

PAUSE_SECONDS = 0.01
BUSIEST_SHARE = 0.6


@dataclass
class Books:
    impressions: int = 0
    spend: Decimal = Decimal(0)


class Traffic:
    def __init__(self, *, url: str, key: str, campaigns: list[int], servers: int) -> None:
        self.books = {campaign: Books() for campaign in campaigns}
        self._clients = [
            Client(url, key, source=f"faults {n}", campaigns=campaigns, poll_seconds=0.5, report_seconds=1)
            for n in range(servers)
        ]
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self) -> Self:
        for client in self._clients:
            client.start()
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join()
        for client in self._clients:
            client.close()

    def _run(self) -> None:
        market = random.Random(0)
        while not self._stop.wait(PAUSE_SECONDS):
            for campaign, books in self.books.items():
                price = Decimal(f"{0.005 * market.lognormvariate(0, 0.5):.6f}")
                client = self._clients[0] if market.random() < BUSIEST_SHARE else market.choice(self._clients)
                if not (offer := client.offer(campaign)):
                    continue
                if offer.price >= price:
                    offer.won(price)
                    books.impressions += 1
                    books.spend += price
                else:
                    offer.lost()
