"""Starting and ending budget-split experiments."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal

from django.db import transaction
from django.db.models import F
from django.utils import timezone

from campaigns.errors import Problem, Refused
from campaigns.models import Arm, Campaign, Experiment, PacingState, Side, Status, Via
from campaigns.selectors.access import Access, Level
from campaigns.services.campaigns import Edit, update_campaigns
from campaigns.services.pacing import replan
from campaigns.services.validation import field_problems

SMALLEST_SHARE = Decimal("0.05")
SHORTEST = timedelta(minutes=1)
LONGEST = timedelta(days=90)


@transaction.atomic
def start_experiment(
    *,
    access: Access,
    name: str,
    campaigns: Sequence[Campaign],
    control: str,
    challenger: str,
    challenger_share: Decimal,
    duration: timedelta,
    now: datetime | None = None,
) -> Experiment:
    ids = sorted({campaign.pk for campaign in campaigns})
    chosen = list(Campaign.objects.filter(pk__in=ids).order_by("pk").select_for_update(no_key=True))
    if not chosen:
        raise Refused([Problem("Choose at least one campaign.", "campaigns")])
    for advertiser_id in {campaign.advertiser_id for campaign in chosen}:
        access.require(Level.MANAGE, advertiser_id)
    if not SHORTEST <= duration <= LONGEST:
        raise Refused([Problem(f"An experiment runs from a minute to {LONGEST.days} days.", "duration")])
    now = now or timezone.now()
    experiment = Experiment(
        advertiser_id=chosen[0].advertiser_id,
        name=name,
        control=control,
        challenger=challenger,
        challenger_share=challenger_share,
        starts_at=now,
        ends_at=now + duration,
        created_by=access.actor,
    )
    if problems := field_problems(experiment) or list(_problems(experiment, chosen)):
        raise Refused(problems)
    experiment.save()
    sides = [(Side.CONTROL, control, 1 - challenger_share), (Side.CHALLENGER, challenger, challenger_share)]
    Arm.objects.bulk_create(
        Arm(experiment=experiment, campaign=campaign, side=side, controller=controller, share=share)
        for campaign in chosen
        for side, controller, share in sides
    )
    replan(ids, now=now)
    return experiment


def _problems(experiment: Experiment, campaigns: Sequence[Campaign]) -> Iterator[Problem]:
    if not SMALLEST_SHARE <= experiment.challenger_share <= 1 - SMALLEST_SHARE:
        yield Problem(f"Each arm needs at least {SMALLEST_SHARE:.0%} of the traffic.", "challenger_share")
    if len({campaign.advertiser_id for campaign in campaigns}) > 1:
        yield Problem("Choose campaigns of one advertiser, so that they share a currency.", "campaigns")
    busy = set(Arm.objects.filter(campaign__in=campaigns, running=True).values_list("campaign_id", flat=True))
    for campaign in campaigns:
        if campaign.pk in busy:
            yield Problem(f"“{campaign}” is already in an experiment.", "campaigns")
        elif campaign.status == Status.ARCHIVED or (
            campaign.ends_at and campaign.ends_at <= experiment.starts_at
        ):
            yield Problem(f"“{campaign}” has ended.", "campaigns")


@transaction.atomic
def end_experiment(experiment: Experiment, *, access: Access, adopt: str = "") -> Experiment:
    """Stop it if it still runs, and move its campaigns to one side's controller if `adopt` names a side.

    Each campaign has been paced on all its stats throughout, so it goes on from warm curves and whole totals.
    """
    access.require(Level.MANAGE, experiment.advertiser_id)
    if adopt not in ("", *Side.values):
        raise Refused([Problem(f"Choose {' or '.join(Side.values)}.", "adopt")])
    experiment = Experiment.objects.select_for_update(no_key=True).get(pk=experiment.pk)
    if adopt:
        edits = [Edit(pk, {"controller": getattr(experiment, adopt)}) for pk in _campaign_ids(experiment)]
        update_campaigns(edits, access=access, via=Via.EXPERIMENT)
        experiment.adopted = adopt
        experiment.save(update_fields=["adopted"])
    if not experiment.closed_at:
        _close(experiment, timezone.now())
    return experiment


@transaction.atomic
def close_due(*, now: datetime) -> None:
    due = Experiment.objects.filter(closed_at=None, ends_at__lte=now).order_by("ends_at")
    # One at a time, as each locks its own set of campaigns.
    if experiment := due.select_for_update(no_key=True, skip_locked=True).first():
        _close(experiment, now)


def _close(experiment: Experiment, now: datetime) -> None:
    ids = _campaign_ids(experiment)
    # A worker takes the campaign's state before its arms. The same order here rules out a deadlock.
    states = PacingState.objects.filter(pk__in=ids).order_by("pk").select_for_update(no_key=True)
    PacingState.objects.filter(pk__in=states.values("pk")).update(revision=F("revision") + 1)
    experiment.arms.update(running=False, memory=None)
    experiment.closed_at = now
    experiment.save(update_fields=["closed_at"])
    replan(ids)


def _campaign_ids(experiment: Experiment) -> list[int]:
    return list(experiment.arms.filter(side=Side.CONTROL).values_list("campaign_id", flat=True))
