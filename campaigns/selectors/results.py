"""What an experiment has found."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np

from campaigns.comparison import Difference, Metric, Verdict, compare, is_off_split, judge
from campaigns.localtime import local_hour
from campaigns.models import Experiment, Side, sql
from campaigns.selectors.pairs import sample_of

# Arms start cold, and an hour stands for no other. So less than a day gives no verdict.
SHORTEST_DAY = timedelta(hours=23)
_INSTANT = timedelta(microseconds=1)

_SIDES_SQL = """
SELECT arm.side, array_agg(COALESCE(t.requests, 0)::float8 ORDER BY arm.campaign_id),
       COALESCE(SUM(t.impressions), 0), COALESCE(SUM(t.spend), 0), bool_or(life.reported_until > %s)
FROM campaigns_arm arm
JOIN campaigns_lifetimetotal life USING (campaign_id)
CROSS JOIN LATERAL (
    SELECT SUM(requests) AS requests, SUM(impressions) AS impressions, SUM(spend) AS spend
    FROM campaigns_armdaytotal WHERE arm_id = arm.id
) t
WHERE arm.experiment_id = %s GROUP BY arm.side
"""


@dataclass(frozen=True)
class SideTotal:
    """Everything reported for one side, today included."""

    side: str
    controller: str
    share: float
    traffic_share: float | None
    requests: int
    impressions: int
    spend: Decimal


@dataclass(frozen=True)
class Results:
    experiment: Experiment
    verdict: Verdict
    differences: dict[Metric, Difference]
    pairs: int
    counted_until: datetime
    is_preliminary: bool  # under a day is counted
    sides: list[SideTotal]
    is_reporting: bool  # some stat has come since the start, by arm or not
    silent_campaigns: int  # with no stat by arm
    off_split_campaigns: int
    suspect_pairs: int
    unattributed_share: float


def results_of(experiment: Experiment, *, now: datetime) -> Results:
    """After the first whole day, a running experiment counts only the days that are over."""
    zone, start = experiment.advertiser.timezone, experiment.starts_at
    until = experiment.closed_at or local_hour(zone, now).day_start
    is_preliminary = until - start < SHORTEST_DAY
    if is_preliminary:
        until = experiment.closed_at or now
    first_day, last_day, planned_last_day = (
        local_hour(zone, max(moment - _INSTANT, start)).day for moment in (start, until, experiment.ends_at)
    )
    sample = sample_of(experiment, first_day=first_day, last_day=last_day, until=until)
    differences = compare(sample.pairs)

    rows = {side: row for side, *row in sql.fetch(_SIDES_SQL, [start, experiment.pk])}
    control, challenger = requests = np.array([rows[side][0] for side in Side.values])
    share, total = float(experiment.challenger_share), float(requests.sum())
    if not total:
        verdict = Verdict.NO_DATA
    elif is_off_split(*requests.sum(axis=1, keepdims=True), challenger_share=share).any():
        verdict = Verdict.SPLIT_IS_OFF
    elif is_preliminary:
        verdict = Verdict.TOO_EARLY
    else:
        planned_days = (planned_last_day - first_day).days + 1
        verdict = judge(differences, planned_days=planned_days, is_complete=experiment.is_complete)
    return Results(
        experiment=experiment,
        verdict=verdict,
        differences=differences,
        pairs=len(sample.pairs.budget),
        counted_until=until,
        is_preliminary=is_preliminary,
        sides=[
            SideTotal(
                side=side,
                controller=getattr(experiment, side),
                share=float(experiment.share_of(side)),
                traffic_share=float(seen) / total if total else None,
                requests=int(seen),
                impressions=int(rows[side][1]),
                spend=rows[side][2],
            )
            for side, seen in zip(Side.values, requests.sum(axis=1), strict=True)
        ],
        is_reporting=bool(rows[Side.CONTROL][3]),
        silent_campaigns=int((control + challenger == 0).sum()),
        off_split_campaigns=int(is_off_split(control, challenger, challenger_share=share).sum()),
        suspect_pairs=sample.suspect_pairs,
        unattributed_share=sample.unattributed_share,
    )
