"""A VAST wrapper that adds the bidder's trackers to a creative's own tag."""

from collections.abc import Sequence
from xml.sax.saxutils import escape

from campaigns.bidder.listing import ListedCreative

# By OpenRTB's numbers for each version and its wrapper. VAST 2 has no event for progress.
_VERSIONS = {"4.2": {13, 14}, "4.1": {11, 12}, "4.0": {7, 8}, "3.0": {3, 6}}


def version_for(protocols: Sequence[int] | None) -> str | None:
    """The latest that the player reads."""
    if not protocols:
        return "3.0"
    return next(
        (version for version, numbers in _VERSIONS.items() if not numbers.isdisjoint(protocols)), None
    )


def wrap(
    creative: ListedCreative, *, version: str, impression: str, view: str | None, view_seconds: int | None
) -> str:
    """A video that is shorter than a view counts at its end."""
    events = ['event="complete"'] if view else []
    if view and view_seconds:
        events.append(f'event="progress" offset="00:00:{view_seconds:02}"')
    trackers = "".join(f"<Tracking {event}>{_text(view or '')}</Tracking>" for event in events)
    linear = f"<Creative><Linear><TrackingEvents>{trackers}</TrackingEvents></Linear></Creative>" * bool(view)
    return (
        f'<VAST version="{version}"><Ad id="{creative.id}"><Wrapper><AdSystem>brandpacing</AdSystem>'
        f"<VASTAdTagURI>{_text(creative.vast_url)}</VASTAdTagURI><Impression>{_text(impression)}</Impression>"
        f"<Creatives>{linear}</Creatives></Wrapper></Ad></VAST>"
    )


def _text(address: str) -> str:
    """Some players read an address only as CDATA."""
    return escape(address) if "]]>" in address else f"<![CDATA[{address}]]>"
