"""An external campaign's bid beside the one that this service would make."""

from decimal import Decimal

from campaigns import display
from campaigns.models import Binding, Decision
from campaigns.selectors.run_rates import headings_of
from campaigns.selectors.standings import Standing

_NOTICEABLE = 0.02  # of the conversions to come: neither projection is more exact


def _rough(count: float) -> Decimal:
    return Decimal(f"{count:.3g}")


def cost_of_difference(s: Standing, decision: Decision | None) -> str:
    """The period's end by the run rate, against that by the latest decision. Empty if either is unknown."""
    if not (s.suggested_bid and decision and decision.binding != Binding.LEARNING) or s.has_arms:
        return ""
    heading, ours = headings_of([s]).get(s.campaign_id), decision.projected_conversions
    if not (heading and heading.period_conversions and ours):
        return ""
    noun, theirs = display.conversion_noun(s.objective), heading.period_conversions

    def bought(conversions: float, spend: float) -> str:
        return f"about {_rough(conversions):,f} {noun} for {display.amount(spend, s.currency)}"

    our_spend, their_spend = float(decision.projected_spend), float(s.projected_spend)
    both = (
        f"{'Today' if s.is_daily else 'Over the flight'}, the bids served are on course for "
        f"{bought(theirs, their_spend)}, and this service's would get {bought(ours, our_spend)}."
    )
    if their_spend > (1 + _NOTICEABLE) * our_spend:
        return f"{both} The difference costs {display.amount(their_spend - our_spend, s.currency)}."
    if ours - theirs > _NOTICEABLE * (theirs - float(s.conversions)):
        return f"{both} The difference costs about {_rough(ours - theirs):,f} {noun}."
    return f"{both} A change would gain nothing that can be measured."
