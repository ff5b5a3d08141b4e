"""Order's constraints in words that name the field, so a refusal says what to mend."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from django.db.models import Count

from campaigns import limits
from campaigns.errors import Problem
from campaigns.models import Allocation, Campaign, Order, Segment, Status
from campaigns.money import AMOUNT_STEP
from campaigns.services.validation import field_problems, round_money, time_problems

MIXED_OBJECTIVES = "An order by best value compares like with like, so all its campaigns need one objective."


def order_problems(order: Order, segments: Sequence[Segment] | None) -> list[Problem]:
    """What is wrong with an order.

    It also rounds the money. `segments` are the dated ones in order of time, or none for a monthly budget.
    """
    problems = list(round_money(order, "monthly_budget", AMOUNT_STEP, limits.LARGEST_AMOUNT))
    problems = problems or field_problems(order)
    if bool(segments) == (order.monthly_budget is not None):
        problems.append(Problem("Give either dated segments or a monthly budget.", "segments"))
    problems += _segment_problems(segments or ())
    others = Order.objects.filter(advertiser=order.advertiser).exclude(pk=order.pk)
    if not problems and order.external_id and others.filter(external_id=order.external_id).exists():
        problems.append(Problem("Another order of this advertiser has this external id.", "external_id"))
    if order.pk and mixes_objectives([order]):
        problems.append(Problem(MIXED_OBJECTIVES, "allocation"))
    return problems


def mixes_objectives(orders: Sequence[Order]) -> set[int]:
    by_value = [order.pk for order in orders if order.allocation == Allocation.BEST_VALUE]
    members = Campaign.objects.filter(order__in=by_value).exclude(status=Status.ARCHIVED)
    kinds = members.values("order").annotate(objectives=Count("objective", distinct=True))
    return {each["order"] for each in kinds.filter(objectives__gt=1)}


def _segment_problems(segments: Sequence[Segment]) -> Iterator[Problem]:
    if len(segments) > limits.MOST_SEGMENTS:
        yield Problem(f"An order has at most {limits.MOST_SEGMENTS} segments.", "segments")
        return
    for number, segment in enumerate(segments, start=1):
        found = [*round_money(segment, "budget", AMOUNT_STEP, limits.LARGEST_AMOUNT), *time_problems(segment)]
        if segment.ends_at <= segment.starts_at:
            found.append(Problem("The end must come after the start.", "ends_at"))
        for problem in found:
            yield Problem(f"Segment {number}, {problem.field}: {problem.message}", "segments")
    for number, (earlier, later) in enumerate(pairwise(segments), start=1):
        if later.starts_at < earlier.ends_at:
            yield Problem(
                f"Segments {number} and {number + 1} overlap, counting by their starts.", "segments"
            )
