"""From an empty install to the first stat, or the first impression."""

import json
import re
import shlex
import sys
from datetime import timedelta
from pathlib import Path

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_http_methods

from campaigns.models import Campaign, Scope, Status
from campaigns.selectors.access import Access, Level
from campaigns.services.keys import create_key
from campaigns.web.sends import mark_carried_out
from campaigns.web.shortcuts import access_of


def has_stats(access: Access) -> bool:
    return access.campaigns().filter(lifetime__reported_until__isnull=False).exists()


@never_cache
@require_http_methods(["GET", "HEAD", "POST"])
def first_run_page(request: HttpRequest) -> HttpResponse:
    """A POST makes a key. The answer is the only place where it is ever shown."""
    access = access_of(request)
    campaign = access.campaigns().order_by("-pk").first()
    owner = campaign.advertiser if campaign else None
    key = None
    if request.method == "POST":
        access.require(Level.ADMIN, owner.pk if owner else None)
        if owner:
            _, key = create_key(access=access, name="Ad server", scope=Scope.SERVE, advertiser=owner)
            mark_carried_out(request)
    context = {
        "advertiser": owner or access.advertisers().first(),
        "campaign": campaign,
        "key": key,
        "has_key": bool(owner and owner.keys.filter(revoked_at=None).exclude(scope=Scope.READ).exists()),
        "has_stats": has_stats(access),
        "command": campaign and _commands(request, campaign, key or "YOUR_KEY"),
        "has_creative": bool(campaign and campaign.creatives.filter(status=Status.ACTIVE).exists()),
        "has_impression": bool(campaign and campaign.lifetime.impressions),
        "bidder_command": key and _bidder_command(request, key),
        "can_add_advertiser": access.allows(Level.ADMIN, None),
        "can_manage": access.allows_somewhere(Level.MANAGE),
        "can_make_key": bool(owner and access.allows(Level.ADMIN, owner.pk)),
    }
    return render(request, "portfolio/first_run.html", context)


def _bidder_command(request: HttpRequest, key: str) -> str:
    """It names the program by its whole path, as `make serve` puts nothing on the reader's PATH."""
    script = Path(sys.executable).with_name("brandpacing")
    program = [str(script)] if script.exists() else [sys.executable, "-m", "brandpacing"]
    return shlex.join([*program, "bidder", "--url", request.build_absolute_uri("/"), f"--key={key}"])


def _commands(request: HttpRequest, campaign: Campaign, key: str) -> str:
    """The stat is of a minute in which nothing happened, so it costs no budget and teaches no price."""
    end = timezone.now().replace(microsecond=0)
    stat = {
        "campaign": campaign.pk,
        "source": "first-try",
        "start": (end - timedelta(minutes=1)).isoformat(),
        "end": end.isoformat(),
        **dict.fromkeys(["bid", "requests", "impressions", "spend", "conversions"], 0),
    }
    body = re.sub(r' (?="(start|bid)")', "\n        ", json.dumps([stat]))
    api = request.build_absolute_uri("/api/v1/")
    authorization = f"-H 'Authorization: Bearer {key}'"
    return (
        f"curl {shlex.quote(f'{api}bids/?campaign={campaign.pk}')} \\\n  {authorization}\n\n"
        f"curl {shlex.quote(f'{api}stats/')} \\\n  {authorization} \\\n"
        f"  -H 'Content-Type: application/json' \\\n  -d '{body}'"
    )
