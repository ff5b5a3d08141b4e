from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from campaigns import display, limits
from campaigns.models import Campaign
from campaigns.selectors.access import Level
from campaigns.selectors.campaign_words import ARROW
from campaigns.selectors.held_parts import Held, fingerprint, held_for, held_for_order
from campaigns.selectors.orders import report_of
from campaigns.selectors.servers import Server, servers_of
from campaigns.selectors.standings import standing_of
from campaigns.services import fleet
from campaigns.templatetags.ui import amounts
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
        "in_doubt": _in_doubt(servers, settleable),
    }
    return render(request, "servers/list.html", context)


@require_POST
def release(request: HttpRequest) -> HttpResponse:
    """Settles the sources that are named, or `all` that a page showed: here, on a campaign or on an order."""
    access, now = require_somewhere(request, Level.MANAGE), timezone.now()
    sources = [source.replace("\0", "") for source in request.POST.getlist("source")]
    among, back, shown, in_doubt = _scope(request, sources, now)
    if seen := request.POST.get("all"):
        sources = shown
        if sources and seen != fingerprint(sources):
            messages.warning(request, "Nothing was settled, as the list has changed. Look at it again.")
            return redirect(back)
    if in_doubt and (seen_amount := request.POST.get("in_doubt", in_doubt)) != in_doubt:
        change = f"{seen_amount[:100] or 'nothing'} {ARROW} {in_doubt}"
        messages.warning(request, f"Nothing was settled, as the money in doubt has changed: {change}.")
        return redirect(back)
    if fleet.settle(sources, access=access, now=now, among=among):
        who = f"“{sources[0]}” is" if sources[0] else "It is"
        who = f"{len(sources):,} ad servers are" if len(sources) > 1 else who
        messages.success(request, f"{who} settled for what this page showed.")
    else:
        messages.info(request, "There is nothing to settle.")
    return redirect(back)


def _scope(
    request: HttpRequest, named: list[str], now: datetime
) -> tuple[QuerySet[Campaign] | None, str, list[str], str]:
    """The campaigns that the form's page is about, its address, and the sources and sum it would show now."""
    form = ScopeForm(request.POST)
    if not form.is_valid():
        raise Http404
    if pk := form.cleaned_data["campaign"]:
        standing = standing_of(campaign_or_404(request, pk).pk, now=now)
        among = Campaign.objects.filter(pk=pk)
        return among, reverse("campaign", args=[pk]), *_shown(held_for(standing), standing.currency)
    if pk := form.cleaned_data["order"]:
        report = report_of(order_or_404(request, pk), now=now)
        among = Campaign.objects.filter(pk__in={hold.campaign_id for hold in report.books.holds})
        currency = report.order.advertiser.currency
        return among, reverse("order", args=[pk]), *_shown(held_for_order(report), currency)
    settleable = _settleable(servers := servers_of(access_of(request), now=now))
    return None, reverse("servers"), settleable, _in_doubt(servers, named or settleable)


def _shown(held: Held, currency: str) -> tuple[list[str], str]:
    return held.sources, display.amount(held.in_doubt, currency) if held.in_doubt else ""


def _in_doubt(servers: Sequence[Server], sources: list[str]) -> str:
    wanted, totals = set(sources), defaultdict[str, Decimal](Decimal)
    for server in servers:
        for currency, amount in server.in_doubt.items() if server.source in wanted else ():
            totals[currency] += amount
    return amounts(totals)


def _settleable(servers: Sequence[Server]) -> list[str]:
    return [server.source for server in servers if server.in_doubt and server.can_release]
