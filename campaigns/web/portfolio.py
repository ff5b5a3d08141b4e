"""The portfolio page: what needs the manager, worst first."""

from collections.abc import Iterable
from datetime import datetime
from itertools import groupby, islice
from typing import Any

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.template.defaultfilters import pluralize
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from campaigns.models import Campaign, Health, Objective, Status, Via, sql
from campaigns.selectors.access import Access, Level
from campaigns.selectors.flights import flights_of
from campaigns.selectors.orders import OrderStanding, order_standings
from campaigns.selectors.portfolio import (
    ATTENTION,
    ORDERS,
    PAGE_SIZE,
    Selection,
    healths_for,
    portfolio,
    sparklines,
)
from campaigns.selectors.standings import standings
from campaigns.services.campaigns import Edit, update_campaigns
from campaigns.web import first_run
from campaigns.web.portfolio_rows import Row
from campaigns.web.seen import changes_since, conflict
from campaigns.web.shortcuts import access_of, reporting, require_somewhere

_MOST_CHANGES_NAMED = 10
_COLUMNS = {
    "name": "Campaign",
    "health": "Health",
    "-spend": "Today",
    "flight": "Flight",
    "": "Delivered",
    "-cost": "Cost",
}


class FilterForm(forms.Form):
    usual_statuses = Selection.statuses
    folded: tuple[str, ...] = ("objective", "health", "status", "group")

    q = forms.CharField(
        label="Search",
        max_length=200,
        widget=forms.SearchInput({"placeholder": "Search by name, advertiser or id"}),
    )
    advertiser = forms.TypedChoiceField(coerce=int)
    objective = forms.ChoiceField(choices=[("", "Any objective"), *Objective.choices])
    health = forms.ChoiceField(choices=[("", "Any health"), (ATTENTION, "Needs attention"), *Health.choices])
    status = forms.ChoiceField(choices=[("", "Active and paused"), *Status.choices])
    group = forms.ChoiceField(label="Grouping", choices=[("", "No grouping"), ("order", "Group by order")])
    sort = forms.ChoiceField(
        choices=[(sign + order, order) for order in ORDERS for sign in ("", "-")], widget=forms.HiddenInput
    )
    page = forms.IntegerField(min_value=1, max_value=10**9)

    def __init__(self, data: Any, *, access: Access) -> None:
        super().__init__(data)
        self.access = access
        self.advertisers = list(access.advertisers().values_list("pk", "name"))
        self.fields["advertiser"].choices = [("", "All advertisers"), *self.advertisers]  # type: ignore[attr-defined]
        for field in self.fields.values():
            field.required = False

    def folded_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in self.folded if name != "advertiser" or len(self.advertisers) > 1]

    def folded_count(self) -> int:
        """How many of the filters that are out of sight are set."""
        return sum(bool(field.value()) for field in self.folded_fields())

    def selection(self) -> Selection:
        """A filter that makes no sense is left out, and the page says so."""
        self.full_clean()
        given = {name: value for name, value in self.cleaned_data.items() if value}
        return Selection(
            advertiser_ids=[given["advertiser"]] if "advertiser" in given else self.access.advertiser_ids(),
            search=given.get("q", ""),
            objective=given.get("objective", ""),
            statuses=[given["status"]] if "status" in given else self.usual_statuses,
            healths=healths_for(given.get("health")),
            order=given.get("sort", Selection.order),
            page=given.get("page", 1),
            by_order="group" in given,
        )


class BulkForm(forms.Form):
    status = forms.ChoiceField(choices=[(Status.PAUSED, "Paused"), (Status.ACTIVE, "Resumed")])
    campaigns = forms.ModelMultipleChoiceField(Campaign.objects.none())


@require_safe
def portfolio_page(request: HttpRequest) -> HttpResponse:
    access, now = access_of(request), timezone.now()
    if not access.campaigns().exists():
        return first_run.first_run_page(request)
    form = FilterForm(request.GET, access=access)
    selection = form.selection()
    with sql.one_snapshot():  # or a stat could arrive between the cards and the rows
        found = portfolio(selection, now=now)
        orders = found.orders if found.are_orders_quick_to_add() else {}
        rows = _rows(found.page_ids, access, now)
        groups = _groups(rows, access, now) if selection.by_order else [(None, rows)]
    can_manage = access.allows_somewhere(Level.MANAGE)
    context = {
        "form": form,
        "totals": [(currency, each, orders.get(currency)) for currency, each in found.totals.items()],
        "healths": [(health, found.by_health[health]) for health in Health if found.by_health[health]],
        "needing_attention": found.needing_attention,
        "has_orders": [currency for currency, ids in found.order_ids.items() if ids],
        "columns": _columns(selection.order),
        "rows": rows,
        "groups": groups,
        "is_grouped": selection.by_order,
        "page": Paginator(range(found.count), PAGE_SIZE).get_page(selection.page),
        "can_manage": can_manage,
        "awaits_first_stat": can_manage and not first_run.has_stats(access),
    }
    return render(request, "portfolio/page.html", context)


@require_POST
def set_statuses(request: HttpRequest) -> HttpResponse:
    access = require_somewhere(request, Level.MANAGE)
    form = BulkForm(request.POST)
    form.fields["campaigns"].queryset = access.campaigns()  # type: ignore[attr-defined]
    if form.is_valid():
        status = form.cleaned_data["status"]
        selected, is_pause = form.cleaned_data["campaigns"], status == Status.PAUSED
        # An archived campaign must not come back to life because it was among those selected.
        chosen = [campaign for campaign in selected if campaign.status not in (status, Status.ARCHIVED)]
        edits = [Edit(c.pk, {"status": status}, None if is_pause else c.version) for c in chosen]
        done = "Paused" if is_pause else "Resumed"
        with reporting(request, f"{done} {len(edits)} campaign{pluralize(len(edits))}."):
            if not is_pause:
                _check_versions(request, selected)
            update_campaigns(edits, access=access, via=Via.PAGE)
    else:
        messages.error(request, "Nothing was changed. Select one or more of your campaigns first.")
    return redirect(reverse("portfolio", query=request.GET))


def _check_versions(request: HttpRequest, campaigns: Iterable[Campaign]) -> None:
    changes = (
        f"{campaign.name}: {change}"
        for campaign in campaigns
        for change in changes_since(request.POST.get(f"version-{campaign.pk}"), campaign)
    )
    if named := list(islice(changes, _MOST_CHANGES_NAMED)):
        raise conflict("a selected campaign", named)


def _rows(ids: list[int], access: Access, now: datetime) -> list[Row]:
    campaigns = access.campaigns().in_bulk(ids)
    standing = {s.campaign_id: s for s in standings(now=now, campaign_ids=ids)}
    bids, flights = sparklines(ids, now=now), flights_of(list(standing.values()))
    return [
        Row(
            campaigns[pk],
            standing[pk],
            flights.get(pk),
            bids.get(pk, []),
            access.allows(Level.MANAGE, standing[pk].advertiser_id),
        )
        for pk in ids
    ]


def _groups(rows: list[Row], access: Access, now: datetime) -> list[tuple[OrderStanding | None, list[Row]]]:
    orders = access.orders().filter(pk__in={row.standing.order_id for row in rows})
    found: dict[int | None, OrderStanding] = {
        each.order.pk: each for each in order_standings(list(orders), now=now)
    }
    return [(found.get(pk), list(run)) for pk, run in groupby(rows, key=lambda row: row.standing.order_id)]


def _columns(order: str) -> list[dict[str, str]]:
    """Each heading sorts the way that shows trouble first, and the other way on a second click."""
    key, descending = order.removeprefix("-"), order.startswith("-")
    flipped = {
        "direction": "descending" if descending else "ascending",
        "sort": key if descending else f"-{key}",
    }
    return [
        {"label": label, "sort": first} | (flipped if first.removeprefix("-") == key else {})
        for first, label in _COLUMNS.items()
    ]
