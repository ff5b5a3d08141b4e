"""The panel that explains one decision, and leads to the others of its day."""

from typing import Any

import numpy as np

from campaigns.localtime import local_hour
from campaigns.models import Campaign, Decision
from campaigns.selectors.causes import what_changed
from campaigns.selectors.decisions import explain
from campaigns.selectors.fits import Fit
from campaigns.selectors.history import History
from campaigns.selectors.series import Window, verdicts_in
from campaigns.web.campaign.curves import curve_note

SLIDER_STOPS = 72


def why_context(
    decision: Decision | None, fit: Fit | None, campaign: Campaign, decisions: History
) -> dict[str, Any]:
    """`decisions` are those that Earlier and Later can lead to."""
    if not decision:
        return {"decision": None}
    earlier = decisions.filter(cycle_start__lt=decision.cycle_start).last()
    later = decisions.filter(cycle_start__gt=decision.cycle_start).first()
    return {
        "decision": decision,
        "explanation": explain(decision, campaign),
        "what_changed": what_changed([decision], campaign)[decision.pk],
        "curve_note": curve_note(decision, fit),
        "curve_unit": "per cycle" if fit and fit.is_per_cycle else "per 1,000 auctions",
        "stops": " ".join(map(str, _stops(decision, campaign))),
        "earlier": earlier and earlier.pk,
        "later": later and later.pk,
    }


def _stops(decision: Decision, campaign: Campaign) -> list[int]:
    """Spread over the day's decisions and not over its hours, many of which may have none."""
    day = local_hour(campaign.advertiser.timezone, decision.cycle_start)
    ids = [v.id for v in verdicts_in(campaign.pk, Window(day.day_start, day.day_end)) if v.arm_id is None]
    chosen = set(np.linspace(0, len(ids) - 1, SLIDER_STOPS).round().tolist())
    return [pk for place, pk in enumerate(ids) if place in chosen or pk == decision.pk]
