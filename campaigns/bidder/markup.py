"""What a banner's markup shows of itself. What its scripts and frames go on to load cannot be seen.

It is searched and not parsed, as Python's HTML parser can take a minute over 50,000 characters of open tags.
"""

import re
from mimetypes import MimeTypes
from typing import NamedTuple

from campaigns.bidder.traits import HTML, JAVASCRIPT

TEXT_AD, BANNER_AD, SCRIPT_AD, FRAME_AD = 1, 2, 3, 4  # values of `btype`

_VALUE = r"""\s*=\s*("[^"<>]*"|'[^'<>]*'|[^\s"'<>]+)"""
_LINK = re.compile(rf"(<(?:a|area)(?=\s)[^<>]{{0,500}}?)\shref{_VALUE}")
_NOT_LOADED = re.compile(rf"\s(?:alt|title|onclick|itemtype|xmlns(?::\w+)?){_VALUE}")
_SOURCE = re.compile(rf"\ssrc{_VALUE}")
_TAG = re.compile(r"<(script|iframe|img|video|audio|source)\b([^<>]*)")
# Browsers trust their own machine, and the W3C's addresses are names of namespaces.
_PLAIN_HTTP = re.compile(
    r"""(?:^|["'`(,]\s*|\s[\w:-]+\s*=\s*)http:\\?/\\?/"""
    r"(?!(?:localhost|127\.0\.0\.1|\[::1\]|www\.w3\.org)(?![\w.@-]))"
)
_types = MimeTypes()  # Python's own table, which is the same on every machine
_types.add_type("image/webp", ".webp")


class Content(NamedTuple):
    is_secure: bool
    banner_types: frozenset[int]
    mimes: frozenset[str]


def is_secure(text: str) -> bool:
    """Whether a page on HTTPS may load every address in it."""
    return not _PLAIN_HTTP.search(text.lower())


def content_of(markup: str) -> Content:
    markup, types, mimes = markup.lower(), set[int](), set[str]()
    for tag, attributes in _TAG.findall(markup):
        if tag == "script":
            types.add(SCRIPT_AD)
            mimes.add(JAVASCRIPT)
        elif tag == "iframe":
            types.add(FRAME_AD)
            mimes.add(HTML)
        else:
            types.add(BANNER_AD)
            mimes.update(filter(None, map(_mime_of, _SOURCE.findall(attributes))))
    loaded = _NOT_LOADED.sub("", _LINK.sub(r"\1", markup)).replace("&quot;", '"')
    return Content(is_secure(loaded), frozenset(types or (TEXT_AD, BANNER_AD)), frozenset(mimes or [HTML]))


def _mime_of(source: str) -> str | None:
    path = re.split("[?#]", source.strip("\"'"))[0]
    return _types.types_map[True].get("." + path.rpartition(".")[2])
