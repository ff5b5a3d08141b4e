"""Experiments, the campaigns that can join one, and what each arm has bought."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from django.db.models import Count, Exists, OuterRef, Q, QuerySet, Subquery, Sum

from campaigns.models import Advertiser, Arm, Campaign, Experiment, Side, Status
from campaigns.money import ZERO
from campaigns.selectors.access import Access


def experiments_of(access: Access) -> QuerySet[Experiment]:
    """Each with its `campaign_count`."""
    controls = Arm.objects.filter(experiment=OuterRef("pk"), side=Side.CONTROL).values("experiment")
    visible = Experiment.objects.filter(advertiser__in=access.advertisers()).select_related("advertiser")
    return visible.annotate(campaign_count=Subquery(controls.annotate(count=Count("pk")).values("count")))


def running_experiment(campaign_id: int) -> Experiment | None:
    return Experiment.objects.filter(arms__campaign_id=campaign_id, arms__running=True).first()


def free_campaigns(advertiser: Advertiser, *, now: datetime) -> QuerySet[Campaign]:
    """Those that can join an experiment: they have not ended, have no goal, and are in no other."""
    busy = Arm.objects.filter(campaign=OuterRef("pk"), running=True)
    over = Q(status=Status.ARCHIVED) | Q(ends_at__lte=now)
    return advertiser.campaigns.exclude(over).filter(~Exists(busy), goal=None)


def campaigns_in(experiment: Experiment) -> QuerySet[Campaign]:
    return experiment.advertiser.campaigns.filter(arms__experiment=experiment, arms__side=Side.CONTROL)


@dataclass(frozen=True)
class Bought:
    """What one arm bought over the whole experiment."""

    arm: Arm
    spend: Decimal
    conversions: Decimal

    @property
    def cost(self) -> Decimal | None:
        return self.spend / self.conversions if self.conversions else None


def bought_by_campaign(
    experiment: Experiment, campaigns: Sequence[Campaign]
) -> list[tuple[Campaign, list[Bought]]]:
    """The control first."""
    arms = experiment.arms.filter(campaign__in=campaigns).defer("memory")
    totals = arms.annotate(
        spend=Sum("day_totals__spend", default=ZERO), conversions=Sum("day_totals__conversions", default=ZERO)
    )
    bought = {(arm.campaign_id, arm.side): Bought(arm, arm.spend, arm.conversions) for arm in totals}
    return [(campaign, [bought[campaign.pk, side] for side in Side.values]) for campaign in campaigns]
