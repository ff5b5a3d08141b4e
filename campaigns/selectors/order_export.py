"""Orders as the import reads them: a row for each dated segment, or one for a monthly budget."""

from collections.abc import Iterator

from django.db.models import QuerySet

from campaigns.models import Order
from campaigns.tables import Value, write_table

_HEADER = (
    *("id", "external_id", "name", "advertiser", "advertiser_id", "currency", "status", "allocation"),
    *("roll_over", "monthly_budget", "starts_at", "ends_at", "budget", "version"),
)


class OrderExport:
    def __init__(self, orders: QuerySet[Order]) -> None:
        found = orders.select_related("advertiser").prefetch_related("segments").order_by("pk")
        self._rows = [row for order in found for row in _rows_of(order)]

    def has_more_rows_than(self, count: int) -> bool:
        return len(self._rows) > count

    def write(self, file_format: str) -> Iterator[bytes]:
        return write_table(_HEADER, iter(self._rows), file_format=file_format, title="Orders")


def _rows_of(order: Order) -> Iterator[list[Value]]:
    owner, zone = order.advertiser, order.advertiser.zone
    own: list[Value] = [order.pk, order.external_id, order.name, owner.name, owner.pk, owner.currency]
    own += [order.status, order.allocation, "yes" if order.roll_over else "no", order.monthly_budget]
    if order.monthly_budget:
        yield [*own, None, None, None, order.version]
    for segment in order.dated_segments:
        start, end = segment.starts_at.astimezone(zone), segment.ends_at.astimezone(zone)
        yield [*own, start, end, segment.budget, order.version]
