from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from campaigns.money import PER_MILLE, ZERO

MEASURES = {
    "spend": "Spend",
    "budget": "Budget",
    "impressions": "Impressions",
    "views": "Views",
    "view_rate": "View rate",
    "cpm": "CPM",
    "cpv": "CPV",
    "win_rate": "Win rate",
}
_RATIO_PLACES = 6


@dataclass
class Figures:
    """Views, their rate and their price are of the video campaigns alone."""

    spend: Decimal = ZERO
    impressions: Decimal = ZERO
    auctions: Decimal = ZERO  # those with a bid on record: another tool's report says nothing of losses
    wins: Decimal = ZERO
    video_spend: Decimal = ZERO
    video_impressions: Decimal = ZERO
    video_views: Decimal = ZERO
    budget: Decimal = ZERO

    def add(self, values: Sequence[Decimal]) -> None:
        for name, value in zip(list(vars(self)), values, strict=False):
            setattr(self, name, getattr(self, name) + value)

    @property
    def views(self) -> Decimal | None:
        return self.video_views if self.video_impressions or self.video_views else None

    @property
    def view_rate(self) -> Decimal | None:
        return _ratio(self.video_views, self.video_impressions)

    @property
    def cpm(self) -> Decimal | None:
        return _ratio(self.spend * PER_MILLE, self.impressions)

    @property
    def cpv(self) -> Decimal | None:
        return _ratio(self.video_spend, self.video_views)

    @property
    def win_rate(self) -> Decimal | None:
        return _ratio(self.wins, self.auctions)

    def change_from(self, before: "Figures") -> dict[str, float | None]:
        """Of each measure, as a share of what it was."""
        pairs = {name: (getattr(self, name), getattr(before, name)) for name in MEASURES}
        return {
            name: float(now / was - 1) if was and now is not None else None
            for name, (now, was) in pairs.items()
        }


def _ratio(part: Decimal, whole: Decimal) -> Decimal | None:
    return Decimal(f"{part / whole:.{_RATIO_PLACES}f}") if whole else None
