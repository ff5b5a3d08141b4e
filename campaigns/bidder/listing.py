"""What `GET catalog/` tells a bidder, and how both sides spell places."""

import re
from functools import cache, cached_property, lru_cache
from urllib.parse import urlsplit

import msgspec
from babel.core import get_global

from campaigns.bidder.markup import Content, content_of, is_secure

SITE = re.compile(r"(?=.{1,253}$)[a-z0-9_-]+(\.[a-z0-9_-]+)*")


class ListedCreative(msgspec.Struct, frozen=True, dict=True):
    """A banner has a size and markup, and a video an address and a duration."""

    id: int
    advertiser_domain: str
    width: int | None
    height: int | None
    markup: str
    vast_url: str
    duration_seconds: int | None
    categories: list[str] = []
    language: str = ""
    promoted_app: str = ""
    attributes: list[int] = []
    apis: list[int] = []
    mimes: list[str] = []
    vast_version: int | None = None
    bitrates_kbps: list[int] = []

    @cached_property
    def content(self) -> Content:
        return content_of(self.markup)

    @property
    def is_secure(self) -> bool:
        return is_secure(self.vast_url) if self.vast_url else self.content.is_secure


class ListedCampaign(msgspec.Struct, kw_only=True):
    """A campaign with its targeting and its active creatives."""

    campaign: int
    currency: str
    buys_views: bool
    cycle_seconds: int
    creatives: list[ListedCreative]
    allowed_sites: list[str] = []
    blocked_sites: list[str] = []
    countries: list[str] = []
    deals: list[str] = []
    view_seconds: int | None = None
    version: str = ""


class ListedVersion(msgspec.Struct):
    """A campaign of the catalog, and a text that differs whenever its entry does."""

    campaign: int
    version: str


@lru_cache(maxsize=10_000)
def site_name(text: str) -> str:
    """A domain or an app's bundle, also from an address, in lower case and ASCII. Empty if there is none."""
    text = text.strip().removeprefix("*.")
    try:
        host = urlsplit(text if "//" in text else f"//{text}").hostname or ""
        return host.strip(".").removeprefix("www.").encode("idna").decode()
    except ValueError:
        return ""


def listable_site(text: str) -> str:
    """As `site_name`, but empty too for what no list of sites may hold."""
    return name if SITE.fullmatch(name := site_name(text)) else ""


def with_parents(domain: str) -> list[str]:
    labels = domain.split(".")
    return [".".join(labels[first:]) for first in range(len(labels))]


def country_code(text: str) -> str:
    """The three letters of ISO 3166, as OpenRTB has them, from two or three. Empty if there is none."""
    return _countries().get(text.strip().upper(), "")


@cache
def _countries() -> dict[str, str]:
    aliases = get_global("territory_aliases").items()
    codes = {
        names[0]: code
        for code, names in sorted(aliases, key=lambda alias: alias[0] not in _WITHDRAWN)
        if len(code) == 3 and code.isalpha() and len(names) == 1
    }
    return codes | {code: code for code in codes.values()}


# Babel still maps these to the countries that followed them.
_WITHDRAWN = {"BUR", "DDR", "FXX", "TMP", "YMD", "ZAR"}
