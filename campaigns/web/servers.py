from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from campaigns.selectors.access import Level
from campaigns.selectors.servers import servers_of
from campaigns.services import fleet
from campaigns.web.shortcuts import access_of, require_somewhere

PAGE_SIZE = 100


@require_safe
def server_list(request: HttpRequest) -> HttpResponse:
    servers = servers_of(access_of(request), now=timezone.now())
    return render(
        request,
        "servers/list.html",
        {"page": Paginator(servers, PAGE_SIZE).get_page(request.GET.get("page"))},
    )


@require_POST
def release(request: HttpRequest) -> HttpResponse:
    access, source = (
        require_somewhere(request, Level.MANAGE),
        request.POST.get("source", "").replace("\0", ""),
    )
    if fleet.release(source, access=access, now=timezone.now()):
        messages.success(request, f"“{source}” is settled. What it held has gone back to its campaigns.")
    else:
        messages.info(request, "That ad server has nothing to settle.")
    return redirect("servers")
