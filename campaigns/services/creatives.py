"""A campaign's creatives and targeting. Each save is checked, and recorded in the campaign's history."""

import hashlib
import re
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from itertools import chain, count
from typing import Any
from urllib.parse import urlsplit

from django.db import transaction

from campaigns import limits
from campaigns.bidder import traits
from campaigns.bidder.listing import SITE, country_code, listable_site
from campaigns.errors import Problem, Refused
from campaigns.models import Campaign, Change, Creative, Objective, Status, Targeting
from campaigns.selectors.access import Access, Level
from campaigns.selectors.catalog import targeting_of
from campaigns.services.changes import check_version
from campaigns.services.validation import field_problems

_NAMED_IN_HISTORY = 10
_NUMBER = re.compile(r" \(\d+\)$")


def _deal(text: str) -> str:
    return text.strip() if len(text) <= 200 and text.strip().isprintable() else ""


def _one_of(numbers: Container[int]) -> Callable[[str], int | None]:
    def read(text: str) -> int | None:
        return int(text) if text.isdecimal() and len(text) < 10 and int(text) in numbers else None

    return read


_SITE_READER = listable_site, "a domain such as example.com, or an app's bundle"
# For each list, what gives an entry's one spelling or nothing, and what an entry must be.
_READERS: dict[str, tuple[Callable[[str], Any], str]] = {
    "allowed_sites": _SITE_READER,
    "blocked_sites": _SITE_READER,
    "countries": (country_code, "a country's code, such as USA or US"),
    "deals": (_deal, "a deal's id, of up to 200 characters"),
    "categories": (traits.category_code, "a category such as IAB18-5, or 7:552 for id 552 of taxonomy 7"),
    "attributes": (_one_of(traits.ATTRIBUTES), f"an attribute's number, from 1 to {max(traits.ATTRIBUTES)}"),
    "apis": (_one_of(traits.APIS), f"an API's number, from 1 to {max(traits.APIS)}"),
    "mimes": (traits.checked_mime, "a MIME type, such as video/mp4"),
    "bitrates_kbps": (
        _one_of(range(1, limits.LARGEST_BITRATE_KBPS + 1)),
        f"a whole number from 1 to {limits.LARGEST_BITRATE_KBPS:,}",
    ),
}


@transaction.atomic
def save_creative(
    creative: Creative, *, access: Access, via: str, version: int | None = None, **settings: Any
) -> Creative:
    """A new one needs only its campaign set."""
    campaign, before = _locked(creative.campaign_id, access), None
    if creative.pk:
        creative.refresh_from_db()
        check_version(version, creative.version, noun="creative")
        before = _described(creative)
    old_shape, problems = creative.shape, list[Problem]()
    for name, value in settings.items():
        setattr(creative, name, _read_list(name, value, problems) if name in _READERS else value)
    if problems := problems or field_problems(creative) or list(_creative_problems(creative, campaign)):
        raise Refused(problems)
    creative.name = " ".join(creative.name.split())
    has_outdated_name = creative.shape != old_shape and _NUMBER.sub("", creative.name) == old_shape
    if not creative.name or has_outdated_name:
        creative.name = _free_name(creative, campaign)
    if before != _described(creative):
        creative.version += bool(before)
        creative.save()
        _record(campaign, {"creative": [before, _described(creative)]}, access, via)
    return creative


@transaction.atomic
def set_targeting(
    campaign: Campaign, *, access: Access, via: str, version: int | None = None, **settings: Any
) -> Targeting:
    """Settings that are left out stay as they are."""
    targeting = targeting_of(campaign := _locked(campaign.pk, access))
    check_version(version, targeting.version, noun="targeting")
    before, problems = {name: getattr(targeting, name) for name in settings}, list[Problem]()
    for name, value in settings.items():
        setattr(targeting, name, _read_list(name, value, problems) if name in _READERS else value)
    if problems := problems or field_problems(targeting):
        raise Refused(problems)
    pairs = {name: (was, getattr(targeting, name)) for name, was in before.items()}
    if fields := {name: [_in_short(was), _in_short(now)] for name, (was, now) in pairs.items() if was != now}:
        targeting.version += 1
        targeting.save()
        _record(campaign, fields, access, via)
    return targeting


@transaction.atomic
def block_site(campaign: Campaign, site: str, *, access: Access, via: str) -> None:
    """Adds to the list as it is now, so it needs no version."""
    blocked = targeting_of(_locked(campaign.pk, access)).blocked_sites
    campaign.targeting = set_targeting(campaign, access=access, via=via, blocked_sites=[*blocked, site])


def copy_creatives(original: Campaign, copy: Campaign) -> None:
    """Copies the creatives that are not archived, and the targeting."""
    Creative.objects.bulk_create(
        Creative(campaign=copy, **settings)
        for settings in original.creatives.exclude(status=Status.ARCHIVED)
        .order_by("pk")
        .values(*Creative.SETTINGS)
    )
    for settings in Targeting.objects.filter(campaign=original).values(*Targeting.SETTINGS):
        Targeting.objects.create(campaign=copy, **settings)


def _locked(campaign_id: int, access: Access) -> Campaign:
    campaign = Campaign.objects.select_for_update(no_key=True).get(pk=campaign_id)
    access.require(Level.MANAGE, campaign.advertiser_id)
    return campaign


def _free_name(creative: Creative, campaign: Campaign) -> str:
    """Its shape, with a number if another creative of the campaign has that name."""
    taken = set(campaign.creatives.exclude(pk=creative.pk).values_list("name", flat=True))
    numbered = (f"{creative.shape} ({number})" for number in count(2))
    return next(name for name in chain([creative.shape], numbered) if name not in taken)


def _creative_problems(creative: Creative, campaign: Campaign) -> Iterator[Problem]:
    creative.advertiser_domain = listable_site(creative.advertiser_domain)
    if "." not in creative.advertiser_domain:
        yield Problem("Must be the advertiser's domain, such as example.com.", "advertiser_domain")
    given = {name for name in (*Creative.BANNER, *Creative.VIDEO) if getattr(creative, name)}
    is_video = bool(given.intersection(Creative.VIDEO))
    if not given or (is_video and given.intersection(Creative.BANNER)):
        yield Problem("Give either a banner's width, height and markup, or a VAST tag and its duration.")
        return
    for name in Creative.VIDEO if is_video else Creative.BANNER:
        if name not in given:
            yield Problem(f"A {'video' if is_video else 'banner'} needs this.", name)
    if creative.vast_url and not _is_address(creative.vast_url):
        yield Problem("Must be an address that begins with https:// or http://.", "vast_url")
    yield from _trait_problems(creative)
    if len(creative.markup) > limits.LONGEST_MARKUP:
        yield Problem(f"At most {limits.LONGEST_MARKUP:,} characters.", "markup")
    if not is_video and campaign.objective == Objective.VIDEO_VIEWS and creative.status == Status.ACTIVE:
        yield Problem("This campaign buys views, so it needs a video.")
    others = campaign.creatives.exclude(status=Status.ARCHIVED).exclude(pk=creative.pk)
    if creative.status != Status.ARCHIVED and others.count() >= limits.MOST_CREATIVES:
        yield Problem(f"A campaign can have {limits.MOST_CREATIVES} creatives. Archive one first.")


def _trait_problems(creative: Creative) -> Iterator[Problem]:
    if creative.language:
        creative.language = traits.language_tag(creative.language)
        if not creative.language:
            yield Problem("Must be a language's code, such as en or pt-BR, or xx for none.", "language")
    if creative.promoted_app and not SITE.fullmatch(creative.promoted_app.lower()):
        yield Problem("Must be the app's id in its store, such as com.example.game.", "promoted_app")
    for name in Creative.VIDEO_TRAITS:
        if creative.markup and getattr(creative, name):
            yield Problem("Only a video has this.", name)


def _is_address(text: str) -> bool:
    try:
        parts = urlsplit(text)
    except ValueError:
        return False
    return parts.scheme in ("http", "https") and bool(parts.hostname) and text.isprintable()


def _read_list(name: str, given: Sequence[str | int], problems: list[Problem]) -> list[Any]:
    read, expected = _READERS[name]
    most = limits.MOST_TARGETS if name in Targeting.LISTS else limits.MOST_TRAITS
    if len(given) > most:
        problems.append(Problem(f"At most {most:,} entries.", name))
        return []
    entries = {text: read(text) for text in map(str, given)}
    unread = [text for text, entry in entries.items() if not entry]
    problems += [Problem(f"{text[:60]!r} is not {expected}.", name) for text in unread[:_NAMED_IN_HISTORY]]
    return sorted({entry for entry in entries.values() if entry})


def _described(creative: Creative) -> str:
    """It differs whenever a setting does."""
    content = creative.vast_url or f"markup {hashlib.sha256(creative.markup.encode()).hexdigest()[:8]}"
    title = creative.shape if creative.name == creative.shape else f"{creative.name}: {creative.shape}"
    stated = "".join(
        f"; {name.replace('_', ' ')} {', '.join(map(str, value)) if isinstance(value, list) else value}"
        for name in Creative.TRAITS
        if (value := getattr(creative, name))
    )
    return f"{title} for {creative.advertiser_domain}, {content}, {creative.status}{stated}"


def _in_short(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    more = len(value) - _NAMED_IN_HISTORY
    return ", ".join(value[:_NAMED_IN_HISTORY]) + (f" and {more:,} more" if more > 0 else "")


def _record(campaign: Campaign, fields: Mapping[str, Any], access: Access, via: str) -> None:
    Change.objects.create(campaign=campaign, actor=access.actor, via=via, fields=fields)
