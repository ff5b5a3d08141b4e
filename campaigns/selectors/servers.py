"""The ad servers, as their polls, stats and allowances show them."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal

from django.db.models import Q

from campaigns.models import AdServer, sql
from campaigns.selectors.access import Access, Level
from campaigns.selectors.doubts import DOUBTS_SQL, NO_ALLOWANCE, doubt_params
from campaigns.selectors.standings import calendar_params

LISTED_FOR = timedelta(days=3)  # after a server's last poll or stat, unless it still holds money
# Time for re-sent stats, such as late-billed views, and for a server that has not reported at all yet.
SETTLING_TIME = timedelta(minutes=15)
_SILENT_AFTER, _SILENT_AFTER_CYCLES = timedelta(minutes=1), 3

_REPORTS_SQL = """
SELECT source, a.currency, max(heard_at), COALESCE(sum(day_spend) FILTER (WHERE total.day = local.day), 0)
FROM campaigns_sourcetotal total
JOIN campaigns_campaign c ON c.id = total.campaign_id
JOIN campaigns_advertiser a ON a.id = c.advertiser_id
JOIN unnest(%(zones)s::text[], %(days)s::date[]) AS local(zone, day) ON local.zone = a.timezone
WHERE heard_at > %(since)s AND (%(advertisers)s::bigint[] IS NULL OR a.id = ANY(%(advertisers)s::bigint[]))
GROUP BY source, a.currency
"""
_TROUBLES_SQL = f"""
SELECT campaign_id, source, 'in_doubt' AS trouble, amount FROM ({DOUBTS_SQL}) doubt
WHERE source <> '{NO_ALLOWANCE}'
UNION ALL
SELECT campaign_id, source, 'passed', (amounts ->> 'passed')::numeric
FROM campaigns_pool, jsonb_each(troubles) AS each(source, amounts)
WHERE troubles IS NOT NULL AND arm = 0 AND (amounts ->> 'passed')::numeric > 0
"""
_TROUBLED_SQL = f"""
SELECT source, a.id, a.currency,
       sum(amount) FILTER (WHERE trouble = 'passed'), sum(amount) FILTER (WHERE trouble = 'in_doubt')
FROM ({_TROUBLES_SQL}) t JOIN campaigns_campaign c ON c.id = t.campaign_id
JOIN campaigns_advertiser a ON a.id = c.advertiser_id
WHERE %(advertisers)s::bigint[] IS NULL OR a.id = ANY(%(advertisers)s::bigint[]) GROUP BY source, a.id
"""
# One server's trouble is one alert for each advertiser, on the first of its campaigns that is not muted.
SERVER_ALERTS_SQL = f"""
SELECT campaign_id, CASE trouble WHEN 'passed' THEN 'allowance_passed' ELSE 'server_silent' END AS kind,
       sum(amount) AS amount, array_agg(source ORDER BY source) AS sources
FROM (SELECT (array_agg(c.id ORDER BY COALESCE(c.muted_until > %(now)s, false), c.id))[1] AS campaign_id,
             source, t.trouble, sum(amount) AS amount
      FROM ({_TROUBLES_SQL}) t JOIN campaigns_campaign c ON c.id = t.campaign_id
      JOIN campaigns_pacingstate s USING (campaign_id) WHERE s.health <> 'ended'
      GROUP BY c.advertiser_id, source, t.trouble) each
GROUP BY campaign_id, trouble
"""

ByCurrency = dict[str, Decimal]


@dataclass
class Server:
    source: str
    polled_at: datetime | None = None
    has_left: bool = False
    is_polling: bool = False
    reported_at: datetime | None = None
    spend: ByCurrency = field(default_factory=dict)  # in each advertiser's today
    shares: dict[str, Decimal] = field(default_factory=dict)
    passed: ByCurrency = field(default_factory=dict)
    in_doubt: ByCurrency = field(default_factory=dict)
    can_release: bool = False

    @property
    def is_silent(self) -> bool:
        return bool(self.polled_at or self.in_doubt) and not (self.is_polling or self.has_left)


def silent_after(cycle_seconds: int = 0) -> timedelta:
    """A server that has not polled for so long holds no bid that is still valid."""
    return max(_SILENT_AFTER, timedelta(seconds=_SILENT_AFTER_CYCLES * cycle_seconds + 10))


def servers_of(access: Access, *, now: datetime) -> list[Server]:
    """A server for each source, those in trouble first. Figures cover the caller's own advertisers."""
    found: dict[str, Server] = {}

    def server(source: str) -> Server:
        return found.setdefault(source, Server(source))

    ids, since, totals = access.advertiser_ids(), now - LISTED_FOR, ByCurrency()
    params = calendar_params(now) | {"since": since, "advertisers": ids}
    for source, currency, heard_at, spend in sql.fetch(_REPORTS_SQL, params):
        each = server(source)
        each.reported_at = max(heard_at, each.reported_at or heard_at)
        if spend > 0:
            each.spend[currency] = spend
            totals[currency] = totals.get(currency, 0) + spend
    params |= doubt_params(now)
    for source, advertiser, currency, passed, in_doubt in sql.fetch(_TROUBLED_SQL, params):
        each = server(source)
        each.can_release |= access.allows(Level.MANAGE, advertiser)
        for sums, amount in ((each.passed, passed), (each.in_doubt, in_doubt)):
            if amount:
                sums[currency] = sums.get(currency, 0) + amount

    # A server whose key is for every advertiser is shown only to those it has bought for.
    own = Q() if ids is None else Q(advertiser__in=ids)
    known = Q(source__in=list(found)) & (Q() if ids is None else own | Q(advertiser=None))
    for process in AdServer.objects.filter(own & Q(polled_at__gt=since) | known).order_by("polled_at", "pk"):
        each = server(process.source)
        each.polled_at, each.has_left = process.polled_at, process.has_left
        each.is_polling = not process.has_left and now - process.polled_at <= silent_after()
    for each in found.values():
        each.shares = {currency: spend / totals[currency] for currency, spend in each.spend.items()}
    return sorted(
        found.values(), key=lambda s: (not s.passed, -sum(s.in_doubt.values()), not s.is_polling, s.source)
    )


def troubled_sources(campaign_id: int, trouble: str) -> list[str]:
    """Those that have `passed` their allowance in this campaign, or hold money `in_doubt`."""
    query = f"SELECT source FROM ({_TROUBLES_SQL}) t WHERE campaign_id = %(id)s AND trouble = %(kind)s"
    rows = sql.fetch(query, {"id": campaign_id, "kind": trouble, "overdue": None})
    return sorted({source for (source,) in rows})
