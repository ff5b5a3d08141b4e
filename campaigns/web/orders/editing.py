"""Creating, editing, pausing and archiving an order."""

from django.contrib import messages
from django.core.exceptions import BadRequest
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from campaigns.models import Advertiser, Controller, Order, Status, Via
from campaigns.selectors.access import Level
from campaigns.services.orders import create_order, update_order
from campaigns.web.orders.forms import ALLOCATION_HELP, KIND_HELP, OrderForm
from campaigns.web.seen import RESTORED, status_change
from campaigns.web.shortcuts import (
    access_of,
    order_or_404,
    refusals_into,
    reporting,
    require_somewhere,
    units_of,
)

_STATUS_NEWS: dict[str, str] = {
    Status.ACTIVE: "Resumed.",
    Status.PAUSED: "Paused. None of its campaigns bids until it is resumed.",
    RESTORED: "Restored. None of its campaigns bids until it is resumed.",
    Status.ARCHIVED: "Archived. Its campaigns have stopped.",
}
_EXTERNAL_NEWS = _STATUS_NEWS | {
    Status.PAUSED: "Paused, which stops all but its external campaigns.",
    RESTORED: "Restored and paused, which stops all but its external campaigns.",
}


def new_order(request: HttpRequest) -> HttpResponse:
    access = require_somewhere(request, Level.MANAGE)
    if not (advertisers := access.advertisers(Level.MANAGE)):
        return redirect("first-run")
    form = OrderForm(request.POST or None, order=Order(), advertisers=advertisers)
    if form.is_valid():
        with refusals_into(form):
            advertiser = form.cleaned_data["advertiser"]
            order = create_order(access=access, via=Via.PAGE, advertiser=advertiser, **form.settings)
            messages.success(request, f"Created {order.name}. Now add its campaigns.")
            return redirect("order", order.pk)
    return _form_page(request, form, list(advertisers), back=reverse("orders"))


def edit_order(request: HttpRequest, pk: int) -> HttpResponse:
    order = order_or_404(request, pk, Level.MANAGE)
    form = OrderForm(request.POST or None, order=order, advertisers=Advertiser.objects.none())
    if form.is_valid():
        with refusals_into(form):
            version = form.cleaned_data["version"]
            saved = update_order(
                order, access=access_of(request), via=Via.PAGE, version=version, **form.settings
            )
            messages.success(request, "Saved." if saved.version != order.version else "Nothing was changed.")
            return redirect("order", pk)
    return _form_page(request, form, [order.advertiser], back=reverse("order", args=[pk]))


@require_POST
def set_status(request: HttpRequest, pk: int) -> HttpResponse:
    order = order_or_404(request, pk, Level.MANAGE)
    if (status := request.POST.get("status")) not in _STATUS_NEWS:
        raise BadRequest("Not a status.")
    news = _EXTERNAL_NEWS if order.campaigns.filter(controller=Controller.EXTERNAL).exists() else _STATUS_NEWS
    with reporting(request, news[status]):
        update_order(order, access=access_of(request), via=Via.PAGE, **status_change(request, order))
    return redirect("order", pk)


def _form_page(
    request: HttpRequest, form: OrderForm, advertisers: list[Advertiser], back: str
) -> HttpResponse:
    context = {
        "form": form,
        "back": back,
        **units_of(advertisers, chosen=form["advertiser"].value() if "advertiser" in form.fields else None),
        "kinds": zip(form["kind"], KIND_HELP.values(), strict=True),
        "allocations": zip(form["allocation"], ALLOCATION_HELP.values(), strict=True),
    }
    return render(request, "orders/form.html", context)
