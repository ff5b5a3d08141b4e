"""Loads an experiment's pairs from its daily totals, which retention leaves alone."""

from dataclasses import dataclass, fields
from datetime import date, datetime

import numpy as np

from campaigns.comparison import Pairs, Totals
from campaigns.models import Experiment, Side, sql

_TOTALS = [field.name for field in fields(Totals)]
_TERMS = {
    "campaign": "d.campaign_id",
    "period": "date_part('epoch', d.period_start)",
    "day": "d.day - %(first_day)s",
    "budget": "CASE WHEN d.period_end <= %(until)s THEN d.budget ELSE d.planned_spend END",
    "cost_cap": "COALESCE(d.cost_cap::float8, 'Infinity')",
    "video": "(c.objective = 'video_views')::int",
    "suspect": "(control.suspect_spend > 0 OR challenger.suspect_spend > 0)::int",
    "whole_spend": "whole.spend",
}
_COLUMNS = _TERMS | {f"{side}_{name}": f"{side}.{name}" for side in Side.values for name in _TOTALS}
_PACKED_DAY = " || ".join(f"float8send(COALESCE({column}, 0))" for column in _COLUMNS.values())

# One string of floats per campaign, so that no Python object is made per day.
_DAYS_SQL = f"""
SELECT string_agg({_PACKED_DAY}, '')
FROM campaigns_experimentday d
JOIN campaigns_campaign c ON c.id = d.campaign_id
JOIN campaigns_arm a ON a.experiment_id = d.experiment_id AND a.campaign_id = c.id AND a.side = 'control'
JOIN campaigns_arm b ON b.experiment_id = d.experiment_id AND b.campaign_id = c.id AND b.side = 'challenger'
LEFT JOIN campaigns_armdaytotal control ON control.arm_id = a.id AND control.day = d.day
LEFT JOIN campaigns_armdaytotal challenger ON challenger.arm_id = b.id AND challenger.day = d.day
LEFT JOIN campaigns_daytotal whole ON whole.campaign_id = c.id AND whole.day = d.day
WHERE d.experiment_id = %(experiment)s AND d.day <= %(last_day)s
GROUP BY d.campaign_id
"""


@dataclass(frozen=True)
class Sample:
    pairs: Pairs
    suspect_pairs: int  # left out, as a stat in them looks 1,000 times off
    unattributed_share: float  # of the campaigns' spend, on the days between the first and the last


def sample_of(experiment: Experiment, *, first_day: date, last_day: date, until: datetime) -> Sample:
    """A pair for each period in which a campaign's arms entered auctions: a day, or a whole flight."""
    params = {"experiment": experiment.pk, "first_day": first_day, "last_day": last_day, "until": until}
    packed = b"".join(chunk for (chunk,) in sql.fetch(_DAYS_SQL, params))
    table = np.frombuffer(packed, ">f8").reshape(-1, len(_COLUMNS)).astype(float)
    table = table[np.lexsort((table[:, 2], table[:, 1], table[:, 0]))]
    days = dict(zip(_COLUMNS, table.T, strict=True))

    opens = np.diff(table[:, :2], axis=0, prepend=np.nan).any(axis=1)
    closes = np.roll(opens, -1)
    sums = {name: np.bincount(opens.cumsum() - 1, column) for name, column in days.items()}
    entered = sums["control_auctions"] + sums["challenger_auctions"] > 0
    kept = entered & (sums["suspect"] == 0)

    inner = (days["day"] > 0) & (days["day"] < (last_day - first_day).days + (not experiment.closed_at))
    whole = days["whole_spend"][inner].sum()
    by_arms = (days["control_spend"] + days["challenger_spend"])[inner].sum()
    control, challenger = (
        Totals(*(sums[f"{side}_{name}"][kept] for name in _TOTALS)) for side in Side.values
    )
    return Sample(
        pairs=Pairs(
            control=control,
            challenger=challenger,
            challenger_share=float(experiment.challenger_share),
            budget=days["budget"][closes][kept],
            cost_cap=days["cost_cap"][closes][kept],
            video=days["video"][closes][kept] > 0,
        ),
        suspect_pairs=int((entered & ~kept).sum()),
        unattributed_share=float(1 - by_arms / whole) if whole else 0,
    )
