"""The parts of OpenRTB 2.5 and 2.6 that the bidder reads and writes. Prices are per thousand."""

from decimal import Decimal
from typing import Annotated

import msgspec
from msgspec import Meta

from campaigns.bidder.listing import ListedCreative, country_code, site_name
from campaigns.bidder.traits import FIRST_TAXONOMY, split_category

FIRST_PRICE, SECOND_PRICE, FIXED_PRICE = 1, 2, 3  # values of `at`
BANNER, VIDEO = 1, 2  # values of `mtype`
PRICE_MACRO = "${AUCTION_PRICE}"
MOST_IMPRESSIONS = 50

_Floor = Annotated[float, Meta(ge=0, le=1e12)]
_Flag = int | bool
_Ids = list[str | int]  # some senders leave the quotes off one that is a number


class _Part(msgspec.Struct, gc=False):
    """Some senders write null for what they leave out."""


class Size(_Part):
    w: int | None = None
    h: int | None = None


class Banner(Size):
    format: list[Size] | None = None
    btype: list[int] | None = None
    battr: list[int] | None = None
    mimes: list[str] | None = None
    api: list[int] | None = None


class DurationFloor(_Part):
    mindur: float | None = None
    maxdur: float | None = None
    bidfloor: _Floor | None = None


_DurationFloors = Annotated[list[DurationFloor], Meta(max_length=100)]


class Video(Size):
    mimes: list[str] | None = None
    minduration: int | None = None
    maxduration: int | None = None
    rqddurs: list[int] | None = None
    protocols: list[int] | None = None
    protocol: int | None = None  # 2.5 still has it
    linearity: int | None = None
    skip: _Flag | None = None
    battr: list[int] | None = None
    api: list[int] | None = None
    delivery: list[int] | None = None
    minbitrate: float | None = None
    maxbitrate: float | None = None
    podid: str | int | None = None
    poddur: float | None = None
    poddedupe: list[int] | None = None
    mincpmpersec: _Floor | None = None
    durfloors: _DurationFloors | None = None

    @property
    def all_protocols(self) -> list[int]:
        return self.protocols or ([self.protocol] if self.protocol else [])


class Deal(_Part):
    id: str
    bidfloor: _Floor | None = None
    bidfloorcur: str | None = None
    mincpmpersec: _Floor | None = None
    durfloors: _DurationFloors | None = None
    at: int | None = None
    wseat: _Ids | None = None
    wadomain: list[str] | None = None


class Pmp(_Part):
    private_auction: _Flag | None = None
    deals: Annotated[list[Deal], Meta(max_length=500)] | None = None


class Quantity(_Part):
    multiplier: float | None = None


class Impression(_Part):
    id: str
    banner: Banner | None = None
    video: Video | None = None
    pmp: Pmp | None = None
    tagid: str | None = None
    secure: _Flag | None = None
    qty: Quantity | None = None
    exp: float | None = None  # seconds from the auction to the bill, at most
    bidfloor: _Floor | None = None
    bidfloorcur: str | None = None


class Site(_Part):
    domain: str | None = None
    page: str | None = None


class App(_Part):
    bundle: str | None = None
    domain: str | None = None


class Screen(_Part):
    domain: str | None = None


class Geo(_Part):
    country: str | None = None


class Device(_Part):
    geo: Geo | None = None


class _Channel(_Part):
    name: str = ""


class _Prebid(_Part):
    channel: _Channel


class _PrebidExtension(_Part):
    prebid: _Prebid


class BidRequest(_Part):
    id: str
    imp: Annotated[list[Impression], Meta(min_length=1, max_length=MOST_IMPRESSIONS)]
    site: Site | None = None
    app: App | None = None
    dooh: Screen | None = None
    device: Device | None = None
    test: _Flag | None = None
    at: int | None = None
    cur: Annotated[list[str], Meta(max_length=200)] | None = None
    wseat: _Ids | None = None
    bseat: _Ids | None = None
    badv: list[str] | None = None
    bapp: _Ids | None = None
    bcat: _Ids | None = None
    acat: _Ids | None = None
    cattax: int | None = None
    wlang: list[str] | None = None
    wlangb: list[str] | None = None
    ext: msgspec.Raw = msgspec.Raw()  # it may hold anything

    @property
    def names_prebid_js(self) -> bool:
        """Whether it says that it began in Prebid.js, as it also does when Prebid Server passes it on."""
        try:
            return bool(self.ext) and _decode_extension(self.ext).prebid.channel.name == "pbjs"
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            return False

    @property
    def bundle(self) -> str:
        return (self.app.bundle or "").strip().lower() if self.app else ""

    @property
    def domains(self) -> list[str]:
        if self.site:
            given = [self.site.domain, "/".join((self.site.page or "").split("/", 3)[:3])]
        else:
            given = [place.domain for place in (self.app, self.dooh) if place]
        return [name for text in given if text and (name := site_name(text[:300]))]

    @property
    def country(self) -> str:
        return country_code(self.device.geo.country or "") if self.device and self.device.geo else ""

    @property
    def taxonomy(self) -> int:
        return self.cattax or FIRST_TAXONOMY


def admits(seat: str, allowed: _Ids | None, blocked: _Ids | None = None) -> bool:
    if blocked and seat in map(str, blocked):
        return False
    return not allowed or seat in map(str, allowed)


class Bid(msgspec.Struct, kw_only=True, omit_defaults=True, gc=False):
    id: str
    impid: str
    price: Decimal
    adm: str
    adomain: list[str]
    cid: str
    crid: str
    mtype: int
    exp: int
    burl: str
    lurl: str
    nurl: str | None = None
    w: int | None = None
    h: int | None = None
    dur: int | None = None
    dealid: str | None = None
    protocol: int | None = None
    cat: list[str] | None = None
    cattax: int | None = None
    attr: list[int] | None = None
    apis: list[int] | None = None
    language: str | None = None
    langb: str | None = None
    bundle: str | None = None

    def declare(self, creative: ListedCreative, request: BidRequest) -> None:
        """Adds the traits that the creative states, which exchanges check for themselves."""
        self.attr, self.apis = creative.attributes or None, creative.apis or None
        self.bundle = creative.promoted_app or None
        if creative.language and request.wlangb:
            self.langb = creative.language
        elif creative.language:
            self.language = creative.language[:2]
        if creative.categories:
            pairs = [split_category(code) for code in creative.categories]
            taxonomies = {taxonomy for taxonomy, _ in pairs}
            self.cattax = request.taxonomy if request.taxonomy in taxonomies else min(taxonomies)
            self.cat = [own for taxonomy, own in pairs if taxonomy == self.cattax]


class SeatBid(msgspec.Struct, gc=False):
    seat: str
    bid: list[Bid]


class BidResponse(msgspec.Struct, omit_defaults=True, gc=False):
    id: str
    seatbid: list[SeatBid]
    cur: str | None = None


_decode_extension = msgspec.json.Decoder(_PrebidExtension).decode
# Not strict, as some exchanges put numbers in quotes.
decode_request = msgspec.json.Decoder(BidRequest, strict=False).decode
encode = msgspec.json.Encoder(decimal_format="number").encode
