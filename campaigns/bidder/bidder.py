"""The bidder's parts, and what keeps them up to date."""

import asyncio
import logging
from collections import Counter
from itertools import islice

import msgspec

from campaigns import limits
from campaigns.bidder.auction import Auction
from campaigns.bidder.catalog import Catalog
from campaigns.bidder.catalog_feed import CatalogFeed
from campaigns.bidder.holds import SLACK_SECONDS, Holds
from campaigns.bidder.notices import Notices
from campaigns.bidder.openrtb import BidRequest, BidResponse
from campaigns.bidder.options import Options
from campaigns.bidder.ranking import Ranking
from campaigns.bidder.view_rates import ViewRates
from campaigns.client import Api, ApiError, Client

logger = logging.getLogger(__package__)

CATALOG_SECONDS = TELLING_SECONDS = 2
BREAKDOWN_SECONDS = 30
SAVE_SECONDS = 60
RANKING_SECONDS = 0.03
ROWS_AT_A_TIME, ROWS_SECONDS = 40, 0.02
_USUAL_CYCLE_SECONDS = 40  # from which the client's own rhythm is quick enough


class Bidder:
    """Only `fetch_catalog` and `tell_late_bills` may be called from another thread."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.held_seconds = options.hold_seconds + SLACK_SECONDS
        self._api = Api(options.url, options.key)
        self.client = Client(
            options.url,
            options.key,
            source=options.source,
            journal=f"{options.files}.journal",
            hold_seconds=self.held_seconds,
            archive_bytes=options.journal_megabytes * 10**6,
        )
        self.client.add_campaigns([])
        self.view_rates = ViewRates(options.files.with_name(f"{options.files.name}.rates"))
        self.holds = Holds(
            options.files.with_name(f"{options.files.name}.holds"),
            usual_seconds=options.hold_seconds,
            longest_seconds=options.longest_hold_seconds,
        )
        self.notices = Notices(self.client, self.view_rates, self.holds, secret=options.secret)
        self._catalog, self._feed = Catalog([]), CatalogFeed(self._api)
        self.ranking = Ranking(self._catalog, self.client, self.view_rates)
        self.has_service = False
        self.tally = Counter[tuple[str, ...]]()  # for the metrics

    def answer(self, request: BidRequest, notice_url: str, *, is_from_browser: bool = False) -> BidResponse:
        is_prebid_js = is_from_browser or request.names_prebid_js
        auction = Auction(
            request,
            self.ranking,
            self.holds,
            self.notices,
            notice_url,
            self.options.currency,
            is_prebid_js,
            may_shade=not self.options.no_shading,
        )
        return auction.answer(self.options.seat)

    def fetch_catalog(self) -> None:
        """Raises only what will not mend itself, such as a wrong key."""
        try:
            catalog = self._feed.fetch()
        except ApiError as error:
            self.has_service = False
            if not error.is_temporary:
                raise
            return
        self.has_service = True
        if catalog:
            self.client.add_campaigns(catalog.rows)
            shortest = min((each.cycle_seconds for each in catalog.campaigns), default=_USUAL_CYCLE_SECONDS)
            self.client.poll_seconds = min(shortest / 8, 1)
            self.client.report_seconds = shortest / 4 if shortest < _USUAL_CYCLE_SECONDS else None
            self._catalog = catalog

    def tell_late_bills(self) -> None:
        """Sends late bills for the service's alert. What it cannot take now is sent at the next call."""
        if not (untold := dict(islice(self.holds.untold.copy().items(), limits.BATCH_ROWS))):
            return
        bills = [msgspec.structs.asdict(bill) for bill in untold.values()]
        try:
            self._api.request("POST", "late-bills/", {"source": self.options.source, "bills": bills})
        except ApiError as error:
            if error.is_temporary:
                return
            logger.warning("Bills came late, and no alert could be raised. %s", error)
        for campaign in untold:
            del self.holds.untold[campaign]

    def tell_breakdown(self) -> None:
        self.notices.breakdown.close_round()
        self.notices.breakdown.tell(self._api)

    def save(self) -> None:
        self.view_rates.save()
        self.holds.save()

    def rank(self) -> None:
        before, self.ranking = self.ranking, Ranking(self._catalog, self.client, self.view_rates)
        before.hand_over(before.rows)

    def stop_offering(self) -> None:
        self._catalog = Catalog([])
        self.rank()

    async def keep_ranking(self) -> None:
        """A few rows at a time, so that no request waits long."""
        while True:
            await asyncio.sleep(RANKING_SECONDS)
            if self.ranking.catalog is not self._catalog:
                self.rank()
            for first in self.ranking.rows[::ROWS_AT_A_TIME]:
                self.ranking.renew(self.ranking.rows[first : first + ROWS_AT_A_TIME])
                await asyncio.sleep(ROWS_SECONDS)

    async def keep_catalog(self) -> None:
        while True:
            await asyncio.sleep(CATALOG_SECONDS)
            try:
                await asyncio.to_thread(self.fetch_catalog)
            except ApiError as error:
                logger.warning("%s", error)

    async def keep_telling(self) -> None:
        while True:
            await asyncio.sleep(TELLING_SECONDS)
            await asyncio.to_thread(self.tell_late_bills)

    async def keep_breaking_down(self) -> None:
        while True:
            await asyncio.sleep(BREAKDOWN_SECONDS)
            self.notices.breakdown.close_round()
            await asyncio.to_thread(self.notices.breakdown.tell, self._api)

    async def keep_saving(self) -> None:
        while True:
            await asyncio.sleep(SAVE_SECONDS)
            self.save()
