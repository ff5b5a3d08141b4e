from xml.etree import ElementTree

import pytest

from campaigns.bidder import vast
from campaigns.bidder.listing import ListedCreative

NAMESPACE = "{http://www.iab.com/VAST}"


def wrapped(protocols, *, view="https://bidder.test/view", view_seconds=2, duration=15):
    creative = ListedCreative(1, "shoes.example", None, None, "", "https://cdn.example/ad", duration)
    wrapper = vast.wrapper_for(protocols)
    text = vast.wrap(
        creative, wrapper, impression="https://bidder.test/", view=view, view_seconds=view_seconds
    )
    return ElementTree.fromstring(text)


@pytest.mark.parametrize(
    ("protocols", "version"),
    [([2, 5], "2.0"), ([5, 3, 7], "2.0"), ([], "3.0"), ([5, 6], "3.0"), ([8], "4.0"), ([12, 14], "4.2")],
)
@pytest.mark.parametrize("view", [None, "https://bidder.test/view"])
def test_a_wrapper_is_of_a_listed_version_and_in_the_order_of_its_schema(protocols, version, view):
    root = wrapped(protocols, view=view)
    if version < "4":
        expected = ["AdSystem", "VASTAdTagURI", "Impression", "Creatives"]
    else:
        names = ["AdSystem", "Impression", *(["Creatives"] if view else []), "VASTAdTagURI"]
        expected = [NAMESPACE + name for name in names]
    assert (root.get("version"), [each.tag for each in root.find("{*}Ad/{*}Wrapper")]) == (version, expected)


@pytest.mark.parametrize(
    ("view_seconds", "duration", "quartile"),
    [
        (2, 15, "firstQuartile"),
        (15, 30, "midpoint"),
        (6, 10, "thirdQuartile"),
        (15, 15, None),
        (None, 30, None),
    ],
)
def test_in_vast_2_a_view_is_the_first_quartile_that_is_long_enough(view_seconds, duration, quartile):
    root = wrapped([2, 5], view_seconds=view_seconds, duration=duration)
    assert {each.get("event") for each in root.iter("Tracking")} == {"complete", quartile} - {None}
