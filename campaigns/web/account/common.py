"""What the three settings pages share."""

from collections.abc import Callable
from functools import wraps
from typing import Any, cast

from django import forms
from django.core.paginator import Page, Paginator
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_http_methods

from campaigns.selectors.access import Access, Level
from campaigns.web.shortcuts import require_somewhere

PAGE_SIZE = 50


def settings_page(view: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    """Keeps a view for admins, and out of caches, as it may show a secret."""

    @wraps(view)
    def guarded(request: HttpRequest) -> HttpResponse:
        require_somewhere(request, Level.ADMIN)
        return view(request)

    return never_cache(require_http_methods(["GET", "HEAD", "POST"])(guarded))


class AdvertiserForm(forms.Form):
    """Offers only the advertisers that the user is an admin of."""

    may_be_for_all = False
    advertiser: forms.ModelChoiceField = forms.ModelChoiceField(None)

    def __init__(self, data: Any, *, access: Access) -> None:
        super().__init__(data or None)
        choice = cast(forms.ModelChoiceField, self.fields["advertiser"])
        choice.required = not (self.may_be_for_all and access.allows(Level.ADMIN, None))
        choice.empty_label = None if choice.required else "All advertisers"
        choice.queryset = access.advertisers(Level.ADMIN)


def page_of(request: HttpRequest, rows: QuerySet) -> Page:
    return Paginator(rows, PAGE_SIZE).get_page(request.GET.get("page"))
