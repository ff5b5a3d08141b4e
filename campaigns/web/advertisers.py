from typing import Any

from babel.core import get_global
from babel.numbers import get_currency_name, get_territory_currencies
from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.db import transaction
from django.db.models import Count, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_safe

from campaigns.models import Advertiser, Status
from campaigns.models.advertisers import timezone_names
from campaigns.selectors.access import Level
from campaigns.services.advertisers import create_advertiser, update_advertiser
from campaigns.web.seen import EditForm
from campaigns.web.shortcuts import access_of, advertiser_or_404, refusals_into

PAGE_SIZE = 50
_FIXED = "It cannot change once spend is recorded."


class AdvertiserForm(EditForm):
    noun = "advertiser"
    name = forms.CharField(max_length=200, help_text="The brand or client whose campaigns these are.")
    currency = forms.ChoiceField(help_text=f"Of every budget, bid and stat. {_FIXED}")
    timezone = forms.ChoiceField(
        label="Time zone",
        choices=lambda: [(name, name.replace("_", " ")) for name in sorted(timezone_names())],
        help_text=f"Daily budgets start again at midnight here, and pages show its time. {_FIXED}",
    )

    def __init__(self, data: Any, *, advertiser: Advertiser) -> None:
        super().__init__(
            data, initial={name: getattr(advertiser, name) for name in ("name", "currency", "timezone")}
        )
        in_use = {
            code for land in get_global("territory_currencies") for code in get_territory_currencies(land)
        }
        self.fields["currency"].choices = [  # type: ignore[attr-defined]
            (code, f"{code}, {get_currency_name(code, locale='en_US')}")
            for code in sorted(in_use | {advertiser.currency})
        ]
        self.catch_up()


@require_safe
def advertiser_list(request: HttpRequest) -> HttpResponse:
    access = access_of(request)
    is_archived = Q(campaigns__status=Status.ARCHIVED) | Q(campaigns__order__status=Status.ARCHIVED)
    current = Count("campaigns", filter=~is_archived)
    listed = access.advertisers().annotate(campaign_count=current).order_by("name", "pk")
    page = Paginator(listed, PAGE_SIZE).get_page(request.GET.get("page"))
    context = {
        "page": page,
        "rows": [(advertiser, access.allows(Level.ADMIN, advertiser.pk)) for advertiser in page],
        "can_add": access.allows(Level.ADMIN, None),
    }
    return render(request, "advertiser/list.html", context)


def new_advertiser(request: HttpRequest) -> HttpResponse:
    access = access_of(request)
    access.require(Level.ADMIN, None)
    form = AdvertiserForm(request.POST or None, advertiser=Advertiser())
    if form.is_valid():
        with refusals_into(form):
            advertiser = create_advertiser(access=access, **form.cleaned_data)
            messages.success(request, f"Added {advertiser.name}.")
            return redirect("advertisers" if access.campaigns().exists() else "first-run")
    return render(request, "advertiser/form.html", {"form": form})


@transaction.atomic
def edit_advertiser(request: HttpRequest, pk: int) -> HttpResponse:
    advertiser = advertiser_or_404(request, pk, Level.ADMIN)
    if request.method == "POST":  # it has no version, so the lock is held from the check to the save
        advertiser = Advertiser.objects.select_for_update(no_key=True).get(pk=pk)
    form = AdvertiserForm(request.POST or None, advertiser=advertiser)
    if form.is_valid():
        with refusals_into(form):
            saved = update_advertiser(advertiser, access=access_of(request), **form.cleaned_data)
            messages.success(request, f"Saved {saved.name}.")
            return redirect("advertisers")
    return render(request, "advertiser/form.html", {"form": form, "advertiser": advertiser})
