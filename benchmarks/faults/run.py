"""One fault run: set campaigns going, break each part in turn, then audit."""

import random
import time
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import psycopg
import requests

from benchmarks.faults.setups import Setup
from benchmarks.faults.slow_parts import frozen_worker, slowest_poll_during_import
from benchmarks.faults.traffic import Books, Traffic
from campaigns.client import Api
from tests.plugins.stack import wait_for

CYCLE_SECONDS = 2
SPEND_PER_SECOND = Decimal("0.1")  # about a quarter of what the traffic could absorb
FAILING_DECISION = "one decision raises"


@dataclass
class Result:
    recovery_seconds: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    takeover_seconds: float = 0
    slowest_poll_seconds: float = 0
    stats: int = 0
    decisions: int = 0
    budgets_used: list[Decimal] = field(default_factory=list)  # by the flights that ended
    problems: list[str] = field(default_factory=list)


def run(
    setup: Setup,
    *,
    rounds: int,
    campaigns: int,
    flight_seconds: int,
    servers: int = 8,
    import_rows: int = 100_000,
) -> Result:
    """Half the campaigns outlast the run and show recovery; the others reach their budgets during it."""
    result, dice = Result(), random.Random(0)
    key = setup.site.key("manage")
    api = Api(setup.url, key, timeout_seconds=60)
    advertiser = api.request("POST", "advertisers/", {"name": "Faults"}).data["id"]
    lasting = [_create_campaign(api, advertiser, 3600) for _ in range(campaigns // 2)]
    ending = [_create_campaign(api, advertiser, flight_seconds) for _ in range(campaigns // 2)]
    flights_end = time.monotonic() + flight_seconds

    with Traffic(url=setup.url, key=key, campaigns=lasting + ending, servers=servers) as traffic:
        _wait_for_pacing(setup, lasting)
        faults = setup.faults | {FAILING_DECISION: lambda: _fail_one_decision(setup, lasting)}
        for name in [*faults] * rounds:
            time.sleep(dice.uniform(0, CYCLE_SECONDS))  # to strike at any point of a cycle
            faults[name]()
            result.recovery_seconds[name].append(_wait_for_pacing(setup, lasting))
        time.sleep(max(0, flights_end - time.monotonic()))
        with frozen_worker(setup, lasting):
            result.takeover_seconds = _wait_for_pacing(setup, lasting)
        result.slowest_poll_seconds = slowest_poll_during_import(
            setup, key=key, campaign=lasting[0], other=ending[0], rows=import_rows
        )

    audit(setup, traffic.books, result)
    result.budgets_used = [traffic.books[each].spend / (SPEND_PER_SECOND * flight_seconds) for each in ending]
    return result


def audit(setup: Setup, books: dict[int, Books], result: Result) -> None:
    """The client forgets a stat once it is acknowledged, so one that was then lost would show here."""
    with setup.connect() as database:
        stored = database.execute(
            """
            SELECT c.id, lifetime_budget, count(s.id), coalesce(sum(impressions), 0), coalesce(sum(spend), 0)
            FROM campaigns_campaign c LEFT JOIN campaigns_intervalstat s ON s.campaign_id = c.id GROUP BY c.id
            """
        ).fetchall()
        # By when each was made, not by its cycle_start, which a constraint keeps unique whatever happens.
        cycles = database.execute(
            """
            SELECT campaign_id, count(*) FROM campaigns_decision
            GROUP BY campaign_id, date_bin(make_interval(secs => %s), decided_at, period_start)
            """,
            [CYCLE_SECONDS],
        ).fetchall()
    for campaign, budget, stats, impressions, spend in stored:
        result.stats += stats
        if Books(impressions, spend) != books[campaign]:
            result.problems.append(f"campaign {campaign}: stored {spend} of {books[campaign]}")
        if not 0 < books[campaign].spend <= budget:
            result.problems.append(f"campaign {campaign}: spent {books[campaign].spend} of {budget}")
    result.decisions = sum(count for _, count in cycles)
    result.problems += [
        f"campaign {each}: a cycle decided {count} times" for each, count in cycles if count > 1
    ]
    if (totals := setup.site.run("check-totals", check=False)).returncode:
        result.problems.append(totals.stdout + totals.stderr)


def _create_campaign(api: Api, advertiser: int, seconds: int) -> int:
    now = datetime.now(UTC)
    campaign = {
        "advertiser": advertiser,
        "name": f"{seconds} s from {now:%X.%f}",
        "objective": "awareness",
        "lifetime_budget": SPEND_PER_SECOND * seconds,
        "starts_at": now,
        "ends_at": now + timedelta(seconds=seconds),
        "initial_bid": "0.005",
        "cycle_seconds": CYCLE_SECONDS,
    }
    return api.request("POST", "campaigns/", campaign).data["id"]


def _wait_for_pacing(setup: Setup, campaigns: Collection[int]) -> float:
    """Seconds from now until each campaign has a new decision and the web server reaches the database."""
    since = datetime.now(UTC)
    query = """
        SELECT count(DISTINCT campaign_id) FROM campaigns_decision
        WHERE campaign_id = ANY(%s) AND decided_at > %s
    """

    def is_back() -> bool:
        try:
            with setup.connect() as database:
                decided = database.execute(query, [list(campaigns), since]).fetchone()
            return decided == (len(campaigns),) and requests.get(f"{setup.url}/readyz", timeout=30).ok
        except (psycopg.OperationalError, requests.ConnectionError):
            return False

    wait_for(is_back, 120, "pacing to come back")
    return (datetime.now(UTC) - since).total_seconds()


def _fail_one_decision(setup: Setup, campaigns: list[int]) -> None:
    """Returns once the cause is removed, having seen the other campaigns go on being decided."""
    victim, *others = campaigns
    with setup.connect() as database:
        database.execute(
            f"""
            CREATE FUNCTION fault() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN RAISE 'planted fault'; END$$;
            CREATE TRIGGER fault BEFORE INSERT ON campaigns_decision
                FOR EACH ROW WHEN (new.campaign_id = {victim}) EXECUTE FUNCTION fault()
            """
        )
        failed = "SELECT 1 FROM campaigns_pacingstate WHERE failure LIKE '%planted fault%'"
        wait_for(lambda: database.execute(failed).fetchone(), 60, "the decision to fail")
        _wait_for_pacing(setup, others)
        database.execute("DROP FUNCTION fault CASCADE")
