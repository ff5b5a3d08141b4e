"""The parts of OpenRTB 2.5 and 2.6 that the bidder reads and writes. Prices are per thousand."""

from decimal import Decimal
from typing import Annotated

import msgspec
from msgspec import Meta

from campaigns.bidder.listing import country_code, site_name

FIRST_PRICE, SECOND_PRICE, FIXED_PRICE = 1, 2, 3  # values of `at`
BANNER, VIDEO = 1, 2  # values of `mtype`
PRICE_MACRO = "${AUCTION_PRICE}"
MOST_IMPRESSIONS = 50

_Floor = Annotated[float, Meta(ge=0, le=1e12)]


class _Part(msgspec.Struct, gc=False):
    """Some senders write null for what they leave out."""


class Size(_Part):
    w: int | None = None
    h: int | None = None


class Banner(Size):
    format: list[Size] | None = None


class Video(_Part):
    minduration: int | None = None
    maxduration: int | None = None
    rqddurs: list[int] | None = None
    protocols: list[int] | None = None
    w: int | None = None
    h: int | None = None


class Deal(_Part):
    id: str
    bidfloor: _Floor | None = None
    bidfloorcur: str | None = None
    at: int | None = None
    wadomain: list[str] | None = None


class Pmp(_Part):
    private_auction: int | bool | None = None
    deals: Annotated[list[Deal], Meta(max_length=500)] | None = None


class Impression(_Part):
    id: str
    banner: Banner | None = None
    video: Video | None = None
    pmp: Pmp | None = None
    tagid: str | None = None
    exp: float | None = None  # seconds from the auction to the bill, at most
    bidfloor: _Floor | None = None
    bidfloorcur: str | None = None


class Site(_Part):
    domain: str | None = None
    page: str | None = None


class App(_Part):
    bundle: str | None = None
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
    device: Device | None = None
    test: int | bool | None = None
    at: int | None = None
    cur: Annotated[list[str], Meta(max_length=200)] | None = None
    badv: list[str] | None = None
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
            given = [(self.app and self.app.domain) or ""]
        return [name for text in given if text and (name := site_name(text[:300]))]

    @property
    def country(self) -> str:
        return country_code(self.device.geo.country or "") if self.device and self.device.geo else ""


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
