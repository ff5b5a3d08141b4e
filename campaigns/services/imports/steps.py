"""Ingests a file's stats a few campaigns at a time, so that no statement is long and memory stays bounded."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from django.db import transaction
from django.utils import timezone
from msgspec.structs import astuple

from campaigns.errors import Problem, Refused
from campaigns.localtime import HOUR
from campaigns.selectors.access import Access
from campaigns.services.ingest import Receipt, Stat, ingest

HOURS_IN_STEP = 50_000  # that its stats span, each of which becomes a row of totals


@transaction.atomic
def ingest_in_steps(stats: Sequence[Stat], *, access: Access) -> Receipt:
    """Stores and refuses what one batch would. The campaigns must be locked, and their history checked."""
    now = timezone.now()
    receipts = [Receipt(0, 0, 0, 0, 0)]
    problems: list[Problem] = []
    for rows in _steps(stats):
        try:
            receipts.append(ingest([stats[row] for row in rows], access=access, now=now, any_age=True))
        except Refused as refusal:
            problems += (p if p.row is None else replace(p, row=rows[p.row]) for p in refusal.problems)
    if problems:
        raise Refused(sorted(problems, key=lambda problem: problem.row or 0))
    return Receipt(*map(sum, zip(*map(astuple, receipts), strict=True)))


def _steps(stats: Sequence[Stat]) -> Iterator[list[int]]:
    """The positions of each step's stats. A campaign's stay together, to be checked against each other."""
    by_campaign = defaultdict(list)
    for row, stat in enumerate(stats):
        by_campaign[stat.campaign].append(row)
    step: list[int] = []
    hours = 0
    for _, rows in sorted(by_campaign.items()):
        step += rows
        hours += sum(max((stats[row].end - stats[row].start) // HOUR, 1) for row in rows)
        if hours >= HOURS_IN_STEP:
            yield step
            step, hours = [], 0
    if step:
        yield step
