"""A VAST wrapper that adds the bidder's trackers to a creative's own tag."""

from collections.abc import Sequence
from typing import NamedTuple
from xml.sax.saxutils import escape

from campaigns.bidder.listing import ListedCreative


class Wrapper(NamedTuple):
    major: int
    minor: int
    inline_protocol: int  # OpenRTB's numbers for the version, and for its wrapper
    protocol: int


_USUAL = Wrapper(3, 0, 3, 6)
_NEWEST_FIRST = [
    Wrapper(4, 3, 15, 16),
    Wrapper(4, 2, 13, 14),
    Wrapper(4, 1, 11, 12),
    Wrapper(4, 0, 7, 8),
    _USUAL,
    Wrapper(2, 0, 2, 5),
]
_QUARTILES = {"firstQuartile": 0.25, "midpoint": 0.5, "thirdQuartile": 0.75}


def wrapper_for(protocols: Sequence[int]) -> Wrapper | None:
    """The newest that the player takes. To read a version's ads is not to follow its wrappers."""
    if not protocols:
        return _USUAL
    for wrapper in _NEWEST_FIRST:
        if wrapper.protocol in protocols:
            return wrapper
    return None


def newest_read(protocols: Sequence[int]) -> int:
    """The major version that the player reads. One that does not say is given any."""
    listed = (
        each for each in _NEWEST_FIRST if each.protocol in protocols or each.inline_protocol in protocols
    )
    return next(listed, _NEWEST_FIRST[0]).major


def wrap(
    creative: ListedCreative, wrapper: Wrapper, *, impression: str, view: str | None, view_seconds: int | None
) -> str:
    linear = ""
    if view:
        events = _view_events(wrapper, view_seconds, creative.duration_seconds or 0)
        trackers = "".join(f"<Tracking {event}>{_text(view)}</Tracking>" for event in events)
        linear = f"<Creative><Linear><TrackingEvents>{trackers}</TrackingEvents></Linear></Creative>"
    tag = f"<VASTAdTagURI>{_text(creative.vast_url)}</VASTAdTagURI>"
    tracker, creatives = f"<Impression>{_text(impression)}</Impression>", f"<Creatives>{linear}</Creatives>"
    if wrapper.major < 4:
        namespace, body = "", f"{tag}{tracker}{creatives}"
    else:  # its schemas have a namespace, another order, and no empty list
        namespace, body = ' xmlns="http://www.iab.com/VAST"', f"{tracker}{creatives if linear else ''}{tag}"
    return (
        f'<VAST version="{wrapper.major}.{wrapper.minor}"{namespace}><Ad id="{creative.id}">'
        f"<Wrapper><AdSystem>brandpacing</AdSystem>{body}</Wrapper></Ad></VAST>"
    )


def _view_events(wrapper: Wrapper, view_seconds: int | None, duration_seconds: int) -> list[str]:
    """A video that is shorter than a view counts at its end."""
    end = ['event="complete"']
    if not view_seconds:
        return end
    if wrapper.major > 2:
        return [*end, f'event="progress" offset="00:00:{view_seconds:02}"']
    # VAST 2 has no event for progress, so the first quartile that is late enough stands in.
    late_enough = [
        name for name, fraction in _QUARTILES.items() if fraction * duration_seconds >= view_seconds
    ]
    return end + [f'event="{name}"' for name in late_enough[:1]]


def _text(address: str) -> str:
    """Some players read an address only as CDATA."""
    return escape(address) if "]]>" in address else f"<![CDATA[{address}]]>"
