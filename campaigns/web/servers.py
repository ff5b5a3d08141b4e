from collections.abc import Callable, Sequence
from datetime import datetime

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from campaigns import limits
from campaigns.models import Campaign
from campaigns.selectors.access import Level
from campaigns.selectors.held_parts import fingerprint, held_for, held_for_order
from campaigns.selectors.orders import report_of
from campaigns.selectors.servers import Server, servers_of
from campaigns.selectors.standings import standing_of
from campaigns.services import fleet
from campaigns.web.shortcuts import access_of, campaign_or_404, order_or_404, require_somewhere

PAGE_SIZE = 100
MOST_NOTICES = 5


class ScopeForm(forms.Form):
    campaign = forms.IntegerField(required=False, min_value=1, max_value=limits.LARGEST_ID)
    order = forms.IntegerField(required=False, min_value=1, max_value=limits.LARGEST_ID)


@require_safe
def server_list(request: HttpRequest) -> HttpResponse:
    servers = servers_of(access_of(request), now=timezone.now())
    troubled, settleable = [each for each in servers if each.passed or each.in_doubt], _settleable(servers)
    context = {
        "page": Paginator(servers, PAGE_SIZE).get_page(request.GET.get("page")),
        "troubled": troubled[:MOST_NOTICES],
        "more_troubled": len(troubled[MOST_NOTICES:]),
        "settleable": settleable,
        "seen": fingerprint(settleable),
    }
    return render(request, "servers/list.html", context)


@require_POST
def release(request: HttpRequest) -> HttpResponse:
    """Settles the sources that are named, or `all` that a page showed: here, on a campaign or on an order."""
    access, now = require_somewhere(request, Level.MANAGE), timezone.now()
    among, back, shown = _scope(request, now)
    sources = [source.replace("\0", "") for source in request.POST.getlist("source")]
    if seen := request.POST.get("all"):
        sources = shown()
        if sources and seen != fingerprint(sources):
            messages.warning(request, "Nothing was settled, as the list has changed. Look at it again.")
            return redirect(back)
    if fleet.settle(sources, access=access, now=now, among=among):
        who = f"“{sources[0]}” is" if sources[0] else "It is"
        who = f"{len(sources):,} ad servers are" if len(sources) > 1 else who
        messages.success(request, f"{who} settled. What was held has gone back to the budgets.")
    else:
        messages.info(request, "There is nothing to settle.")
    return redirect(back)


def _scope(
    request: HttpRequest, now: datetime
) -> tuple[QuerySet[Campaign] | None, str, Callable[[], list[str]]]:
    """The campaigns that the form's page is about, its address, and the sources that it would show now."""
    form = ScopeForm(request.POST)
    if not form.is_valid():
        raise Http404
    if pk := form.cleaned_data["campaign"]:
        standing = standing_of(campaign_or_404(request, pk).pk, now=now)
        among = Campaign.objects.filter(pk=pk)
        return among, reverse("campaign", args=[pk]), lambda: held_for(standing).sources
    if pk := form.cleaned_data["order"]:
        report = report_of(order_or_404(request, pk), now=now)
        among = Campaign.objects.filter(pk__in={hold.campaign_id for hold in report.books.holds})
        return among, reverse("order", args=[pk]), lambda: held_for_order(report).sources
    return None, reverse("servers"), lambda: _settleable(servers_of(access_of(request), now=now))


def _settleable(servers: Sequence[Server]) -> list[str]:
    return [server.source for server in servers if server.in_doubt and server.can_release]
