from types import SimpleNamespace

from django.core.paginator import Paginator
from django.db.models import Count, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.http import require_safe

from campaigns.models import Status
from campaigns.selectors.access import Level
from campaigns.selectors.held_parts import held_for_order
from campaigns.selectors.orders import order_standings, report_of
from campaigns.selectors.splits import LIMITS
from campaigns.web.orders.charts import order_charts
from campaigns.web.orders.history import describe
from campaigns.web.shortcuts import access_of, order_or_404

PAGE_SIZE = 50
RECENT_CHANGES, RECENT_MOVES = 20, 8


@require_safe
def order_list(request: HttpRequest) -> HttpResponse:
    access, archived = access_of(request), "archived" in request.GET
    orders = access.orders().annotate(size=Count("campaigns", filter=~Q(campaigns__status=Status.ARCHIVED)))
    orders = (orders.filter if archived else orders.exclude)(status=Status.ARCHIVED)
    page = Paginator(orders.order_by("name", "pk"), PAGE_SIZE).get_page(request.GET.get("page"))
    context = {
        "page": page,
        "rows": order_standings(list(page), now=timezone.now()),
        "archived": archived,
        "can_manage": access.allows_somewhere(Level.MANAGE),
    }
    return render(request, "orders/list.html", context)


@require_safe
def order_page(request: HttpRequest, pk: int) -> HttpResponse:
    order, now = order_or_404(request, pk), timezone.now()
    report = report_of(order, now=now)
    figures, planned = order_charts(report)
    health = {pk: standing.health for pk, standing in report.members.items()}
    segment = report.books.current.segment
    context = {
        "order": order,
        "advertiser": order.advertiser,
        "report": report,
        "segment": segment,
        "paced": SimpleNamespace(planned_budget=report.budget, spent=report.spent, planned_spend=planned),
        "figures": figures,
        "parts": [(part, health.get(part.campaign.pk), LIMITS.get(part.limit)) for part in report.shares],
        "held": held_for_order(report),
        "moves": report.moves[:RECENT_MOVES],
        "later": order.segments.filter(starts_at__gt=segment.starts_at),
        "entries": [describe(change, order.advertiser) for change in order.changes.all()[:RECENT_CHANGES]],
        "can_manage": access_of(request).allows(Level.MANAGE, order.advertiser_id),
    }
    return render(request, "orders/page.html", context)
