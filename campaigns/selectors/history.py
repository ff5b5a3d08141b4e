"""Stats and decisions of any age: those that are still rows, and those that are in packs."""

import heapq
import operator
from collections.abc import Collection, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby, islice
from typing import Any, Self

from django.db.models import QuerySet, Sum

from campaigns.localtime import HOUR
from campaigns.models import Campaign, Decision, IntervalStat, Pack, packs, sql
from campaigns.models.packs import Packable

_TIMES = {IntervalStat: "start", Decision: "cycle_start"}
_TESTS = {"": operator.eq, "lt": operator.lt, "lte": operator.le, "gt": operator.gt, "gte": operator.ge}


@dataclass(frozen=True)
class History:
    """Rows and packs as one list, by campaign and then time, with what paging needs of a QuerySet."""

    model: Packable
    rows: QuerySet[Any]
    packs: QuerySet[Pack]
    tests: tuple[tuple[str, Any, Any], ...] = ()
    ties: tuple[str, ...] = ("id",)
    is_reversed: bool = False

    @classmethod
    def of(cls, model: Packable, campaign_ids: Collection[int]) -> Self:
        own = {"campaign_id__in": campaign_ids}
        return cls(model, model.objects.filter(**own), Pack.objects.filter(kind=Pack.KINDS[model], **own))

    def filter(self, **lookups: Any) -> Self:
        """Each is a field, alone or with `__lt`, `__lte`, `__gt` or `__gte`."""
        tests, found = [], self.packs
        for lookup, given in lookups.items():
            name, _, how = lookup.partition("__")
            field: Any = self.model._meta.get_field(name)
            value = field.get_prep_value(given)
            tests.append((field.attname, _TESTS[how], value))
            found = found.filter(**self._of_packs(name, how, value))
        return replace(self, rows=self.rows.filter(**lookups), packs=found, tests=(*self.tests, *tests))

    def order_by(self, time: str, *ties: str) -> Self:
        """The names must all sort in the same direction."""
        return replace(self, ties=tuple(name.lstrip("-") for name in ties), is_reversed=time[0] == "-")

    def __iter__(self) -> Iterator[Any]:
        """Iterate within `sql.one_snapshot`, or records that are being packed could be missed."""
        return self._merged(self._ordered_rows().iterator(chunk_size=2000))

    def __getitem__(self, part: slice) -> list[Any]:
        with sql.one_snapshot(), closing(self._merged(self._ordered_rows()[: part.stop])) as merged:
            return list(islice(merged, part.start, part.stop))

    def first(self) -> Any:
        return next(iter(self[:1]), None)

    def last(self) -> Any:
        return replace(self, is_reversed=not self.is_reversed).first()

    def count_up_to(self, most: int) -> int:
        """A pack that a filter takes a part of counts whole."""
        return self.rows[:most].count() + (self.packs.aggregate(all=Sum("count"))["all"] or 0)

    def packed_values(self, *names: str) -> Iterator[tuple]:
        """These columns of the packed records alone, in no order. It is far quicker than whole records."""
        tested = [name for name, *_ in self.tests]
        for packed in self.packs.values_list("packed", flat=True).iterator(chunk_size=50):
            for row in packs.unpack(self.model, bytes(packed), [*names, *tested]):
                if self._passes(row[len(names) :]):
                    yield row[: len(names)]

    def _of_packs(self, name: str, how: str, value: Any) -> dict[str, Any]:
        if name == _TIMES[self.model] and how:
            return {"start__lte": value} if how[0] == "l" else {"start__gt": value - HOUR, "end__gte": value}
        narrowing = {
            ("id", ""): {"first_id__lte": value, "last_id__gte": value},
            ("source", ""): {"source": value},
            ("end", "gt"): {"end__gt": value},
        }
        return narrowing.get((name, how), {})

    def _passes(self, values: Iterable[Any]) -> bool:
        return all(test(own, value) for own, (_, test, value) in zip(values, self.tests, strict=True))

    def _ordered(self, found: QuerySet[Any], *names: str) -> QuerySet[Any]:
        sign = "-" if self.is_reversed else ""
        return found.order_by(*(sign + name for name in ("campaign_id", *names)))

    def _ordered_rows(self) -> QuerySet[Any]:
        return self._ordered(self.rows, _TIMES[self.model], *self.ties)

    def _place(self, record: Any) -> tuple:
        values = (getattr(record, name) for name in ("campaign_id", _TIMES[self.model], *self.ties))
        return tuple((value is None, value) for value in values)  # PostgreSQL puts nulls last

    def _merged(self, rows: Iterable[Any]) -> Generator[Any, None, None]:
        with closing(self._packed_records()) as packed:
            yield from heapq.merge(rows, packed, key=self._place, reverse=self.is_reversed)

    def _packed_records(self) -> Generator[Any, None, None]:
        for _, of_hour in groupby(self._ordered(self.packs, "start").iterator(chunk_size=8), _hour):
            found = [
                record
                for each in of_hour
                for record in packs.records(self.model, bytes(each.packed))
                if self._passes(getattr(record, name) for name, *_ in self.tests)
            ]
            yield from sorted(found, key=self._place, reverse=self.is_reversed)


def decisions_of(campaign: Campaign, *, arm_id: int | None = None) -> History:
    """The campaign's own, or one arm's."""
    return History.of(Decision, [campaign.pk]).filter(arm_id=arm_id)


def _hour(each: Pack) -> tuple[int, datetime]:
    return each.campaign_id, each.start.replace(minute=0, second=0, microsecond=0)
