"""The stated limits on input. Each is well above real use; docs/api.md lists them."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

BODY_BYTES = 10_000_000
FORM_BYTES = 60_000_000  # a page's request, with room for the largest upload
POLLS = ("/api/v1/bids/", "/api/v1/bids/changes/")
REPORTS = ("/api/v1/stats/", "/api/v1/allowances/")
TURNSTILE_THREADS = 4  # of one web process
JSON_DEPTH = 16
BATCH_ROWS = 20_000
MOST_POLLED = 100_000  # campaigns that one poll names
MOST_SERVERS = 1000  # with an allowance in one campaign
MOST_SEGMENTS = 120  # of one order
MOST_CREATIVES = 100  # of one campaign, not counting the archived
MOST_TARGETS = 5000  # in one list of a campaign's targeting
MOST_SITES = 200  # that a past day's breakdown names, and as many creatives
LONGEST_SITE = 253
MOST_TRAITS = 50  # in one list of a creative
LARGEST_BITRATE_KBPS = 1_000_000
CATALOG_BATCH = 25  # campaigns that one request for the catalog names
LONGEST_MARKUP = 50_000
LARGEST_BANNER_SIDE = 10_000
LONGEST_VIDEO_SECONDS = 600
WEIGHTS = (0.001, 1_000_000)
MOST_SPECIAL_DAYS = 366  # of one campaign
DAY_WEIGHTS = (0.01, 100)  # or 0

LARGEST_AMOUNT = Decimal(10**12)
LARGEST_BID = Decimal(10**9)
LARGEST_COUNT = 10**11
LARGEST_ID = 2**63 - 1

SHORTEST_CYCLE_SECONDS = 2
LONGEST_CYCLE_SECONDS = 3600
GRACE_CYCLES, SHORTEST_GRACE_SECONDS = 2, 30
LONGEST_SPAN = timedelta(days=7)
CLOCK_SKEW = timedelta(minutes=2)
EARLIEST_TIME = datetime(2000, 1, 1, tzinfo=UTC)
LATEST_TIME = datetime(2100, 1, 1, tzinfo=UTC)


def body_bytes(path: str) -> int:
    return BODY_BYTES if path.startswith("/api/") else FORM_BYTES


def grace_after(cycle_seconds: int) -> timedelta:
    """A bid outlives its cycle by this much, so that a restart of the workers does not stop delivery."""
    return timedelta(seconds=max(GRACE_CYCLES * cycle_seconds, SHORTEST_GRACE_SECONDS))
