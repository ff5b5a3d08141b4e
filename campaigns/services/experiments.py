"""Starting and ending budget-split experiments."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal

from django.db import transaction
from django.db.models import Exists, F, OuterRef
from django.utils import timezone

from campaigns import engine
from campaigns.errors import EditConflict, Problem, Refused
from campaigns.localtime import local_hour
from campaigns.models import (
    Arm,
    ArmDayTotal,
    Campaign,
    Controller,
    EngineMemory,
    Experiment,
    PacingState,
    Side,
    Status,
    Via,
    sql,
)
from campaigns.selectors.access import Access, Level
from campaigns.selectors.experiments import campaigns_in
from campaigns.services.campaigns import Edit, update_campaigns
from campaigns.services.pacing import replan
from campaigns.services.validation import field_problems

EVEN_SPLIT = Decimal("0.5")
SMALLEST_SHARE = Decimal("0.05")
SHARE_STEP = Decimal("0.01")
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
    duration: timedelta,
    challenger_share: Decimal = EVEN_SPLIT,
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
    if not (SMALLEST_SHARE <= challenger_share <= 1 - SMALLEST_SHARE) or challenger_share % SHARE_STEP:
        message = f"Must be a whole percentage from {SMALLEST_SHARE:.0%} to {1 - SMALLEST_SHARE:.0%}."
        raise Refused([Problem(message, "challenger_share")])
    now = now or timezone.now()
    experiment = Experiment(
        advertiser_id=chosen[0].advertiser_id,
        name=name,
        control=control,
        challenger=challenger,
        challenger_share=challenger_share.quantize(SHARE_STEP),
        starts_at=now,
        ends_at=now + duration,
        created_by=access.actor,
    )
    if problems := field_problems(experiment) or list(_problems(experiment, chosen)):
        raise Refused(problems)
    experiment.save()
    arms = [
        Arm(
            experiment=experiment,
            campaign=campaign,
            side=side,
            controller=getattr(experiment, side),
            share=experiment.share_of(side),
        )
        for campaign in chosen
        for side in Side.values
    ]
    Arm.objects.bulk_create(arms, batch_size=1000)
    replan(ids, now=now)
    return experiment


def _problems(experiment: Experiment, campaigns: Sequence[Campaign]) -> Iterator[Problem]:
    if len({campaign.advertiser_id for campaign in campaigns}) > 1:
        yield Problem("Choose campaigns of one advertiser, so that they share a currency.", "campaigns")
    if experiment.challenger == Controller.EXTERNAL:
        yield Problem("Only the control can be external.", "challenger")
    busy = set(Arm.objects.filter(campaign__in=campaigns, running=True).values_list("campaign_id", flat=True))
    for campaign in campaigns:
        if campaign.pk in busy:
            yield Problem(f"“{campaign}” is already in an experiment.", "campaigns")
        elif campaign.status == Status.ARCHIVED or (
            campaign.ends_at and campaign.ends_at <= experiment.starts_at
        ):
            yield Problem(f"“{campaign}” has ended.", "campaigns")
        elif campaign.controller == Controller.EXTERNAL and experiment.control != Controller.EXTERNAL:
            yield Problem(
                f"Something else bids for “{campaign}”, so the control must be external.", "control"
            )
        elif campaign.goal:
            yield Problem(f"“{campaign}” has a goal, so both arms would win the same.", "campaigns")


@transaction.atomic
def end_experiment(experiment: Experiment, *, access: Access, adopt: str = "") -> Experiment:
    """Stop it if it still runs, and move its campaigns to one side's controller if `adopt` names a side.

    Each campaign has been paced on all its stats throughout, so it goes on from warm curves and whole totals.
    """
    access.require(Level.MANAGE, experiment.advertiser_id)
    if adopt not in ("", *Side.values):
        raise Refused([Problem(f"Choose {' or '.join(Side.values)}.", "adopt")])
    experiment = Experiment.objects.select_for_update(no_key=True).get(pk=experiment.pk)
    if adopt and experiment.adopted not in ("", adopt):
        message = (
            f"The {experiment.adopted} was already adopted. Edit the campaigns to change their controller."
        )
        raise EditConflict([Problem(message, "adopt")])
    # Campaigns, then their states, then their arms: the order of an edit and of a worker, so none deadlocks.
    campaigns = campaigns_in(experiment).order_by("pk").select_for_update(no_key=True, of=["self"])
    controllers = dict(campaigns.values_list("pk", "controller"))
    stale = set() if experiment.closed_at else set(controllers)
    if stale:
        _close(experiment, list(stale), heir=adopt or Side.CONTROL, now=timezone.now())
    if adopt and not experiment.adopted:
        controller = getattr(experiment, adopt)
        edits = [Edit(pk, {"controller": controller}) for pk, old in controllers.items() if old != controller]
        update_campaigns(edits, access=access, via=Via.EXPERIMENT)
        stale -= {edit.campaign_id for edit in edits}
        experiment.adopted = adopt
        experiment.save(update_fields=["adopted"])
    replan(list(stale))
    return experiment


def close_due(*, now: datetime) -> None:
    due = Experiment.objects.filter(closed_at=None, ends_at__lte=now).order_by("ends_at")
    while True:
        with transaction.atomic():  # one at a time, as each locks its own set of campaigns
            experiment = due.select_for_update(no_key=True, skip_locked=True).first()
            if not experiment:
                return
            ids = list(campaigns_in(experiment).values_list("pk", flat=True))
            _close(experiment, ids, heir=Side.CONTROL, now=now)
            replan(ids, now=now)


def _close(experiment: Experiment, campaign_ids: Sequence[int], *, heir: str, now: datetime) -> None:
    states = PacingState.objects.filter(pk__in=campaign_ids).order_by("pk").select_for_update(no_key=True)
    PacingState.objects.filter(pk__in=states.values("pk")).update(revision=F("revision") + 1)
    _hand_over_bids(experiment, heir, now)
    experiment.arms.update(running=False, memory=None)
    experiment.closed_at = now
    experiment.save(update_fields=["closed_at"])


def _hand_over_bids(experiment: Experiment, heir: str, now: datetime) -> None:
    """A campaign goes on from a bid that was really served.

    Its own bid was not, and a feedback controller that never sees the effect of its bid drifts away.
    """
    yesterday = local_hour(experiment.advertiser.timezone, now).day - timedelta(days=1)
    served = ArmDayTotal.objects.filter(arm=OuterRef("pk"), day__gte=yesterday, auctions__gt=0)
    heirs = experiment.arms.filter(Exists(served), side=heir, carried_bid__isnull=False)
    if rows := list(heirs.values_list("campaign_id", "carried_bid", "campaign__memory__packed")):
        ids, bids, packed = zip(*rows, strict=True)
        memory = engine.unpack_memory([row and bytes(row) for row in packed])
        memory = engine.take_over_bids(memory, [float(bid) for bid in bids])
        sql.update(
            EngineMemory, ["campaign_id", "packed"], list(zip(ids, engine.pack_memory(memory), strict=True))
        )
