"""What every page's view needs to translate between a request and the services."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, cast

from django.contrib import messages
from django.contrib.auth.models import User
from django.core.exceptions import PermissionDenied
from django.forms import BaseForm
from django.http import HttpRequest
from django.shortcuts import get_object_or_404

from campaigns import display
from campaigns.errors import Refused
from campaigns.models import Advertiser, Campaign, Objective, Order
from campaigns.selectors.access import Access, Level, access_of_user


def access_of(request: HttpRequest) -> Access:
    """The caller's access, which is read once for each request."""
    kept = vars(request)
    if "access" not in kept:
        kept["access"] = access_of_user(cast(User, request.user))
    return kept["access"]


def require_somewhere(request: HttpRequest, level: Level) -> Access:
    """Refuses a caller who has that level on no advertiser."""
    access = access_of(request)
    if not access.allows_somewhere(level):
        raise PermissionDenied(f"This needs {level.name.lower()} access to an advertiser.")
    return access


def campaign_or_404(request: HttpRequest, pk: int, level: Level = Level.READ) -> Campaign:
    """Another advertiser's is not found, so that ids give nothing away. Too low a role is forbidden."""
    campaign = get_object_or_404(access_of(request).campaigns(), pk=pk)
    access_of(request).require(level, campaign.advertiser_id)
    return campaign


def order_or_404(request: HttpRequest, pk: int, level: Level = Level.READ) -> Order:
    order = get_object_or_404(access_of(request).orders(), pk=pk)
    access_of(request).require(level, order.advertiser_id)
    return order


def advertiser_or_404(request: HttpRequest, pk: int, level: Level = Level.READ) -> Advertiser:
    advertiser = get_object_or_404(access_of(request).advertisers(), pk=pk)
    access_of(request).require(level, advertiser.pk)
    return advertiser


@contextmanager
def refusals_into(form: BaseForm) -> Iterator[None]:
    """Shows a service's refusal beside the fields it names, and carries on after the block."""
    try:
        yield
    except Refused as refusal:
        for problem in refusal.problems:
            form.add_error(problem.field if problem.field in form.fields else None, problem.message)


@contextmanager
def reporting(request: HttpRequest, success: str) -> Iterator[None]:
    """Tells the outcome of a button that has no form to show a refusal in."""
    try:
        yield
    except Refused as refusal:
        messages.error(request, refusal.problems[0].message)
    else:
        messages.success(request, success)


def units_of(
    advertisers: Sequence[Advertiser], *, chosen: object, orders: Sequence[Order] = ()
) -> dict[str, Any]:
    """What units.js needs: the advertiser that a form opens with, and what each would give it."""
    units = {
        "advertisers": {
            a.pk: {
                "currency": a.currency,
                "zone": a.timezone,
                "orders": [o.pk for o in orders if o.advertiser_id == a.pk],
            }
            for a in advertisers
        },
        "objectives": {
            each: {"price": display.price_unit(each), "count": display.conversion_noun(each)}
            for each in Objective.values
        },
    }
    return {
        "advertiser": next((a for a in advertisers if str(a.pk) == str(chosen)), advertisers[0]),
        "units": units,
    }
