"""An order's changes in the manager's words."""

from campaigns.models import Advertiser, Change
from campaigns.selectors.campaign_words import ARROW
from campaigns.selectors.order_words import label_of, text_of
from campaigns.web.campaign.history import Entry, author_of


def describe(change: Change, advertiser: Advertiser) -> Entry:
    lines = [
        f"{label_of(name)}: {text_of(name, before, advertiser)} {ARROW} {text_of(name, after, advertiser)}"
        for name, (before, after) in change.fields.items()
    ]
    return Entry(change.at, author_of(change), ["Created"] if change.is_creation else lines)
