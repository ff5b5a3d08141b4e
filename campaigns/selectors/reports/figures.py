from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Self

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
    budget: Decimal | None = ZERO  # none for an ad server

    @classmethod
    def bought(
        cls, *, spend: Decimal, impressions: Decimal, auctions: Decimal | None, views: Decimal | None
    ) -> Self:
        """The figures of like stats. `auctions` is None if they had no bid, and `views` if not video."""
        figures = cls(spend=spend, impressions=impressions)
        if auctions is not None:
            figures.auctions, figures.wins = auctions, impressions
        if views is not None:
            figures.video_spend, figures.video_impressions, figures.video_views = spend, impressions, views
        return figures

    def include(self, other: "Figures") -> None:
        for name, value in vars(other).items():
            if value:
                setattr(self, name, getattr(self, name) + value)

    def add(self, values: Sequence[Decimal]) -> None:
        """Includes figures that are given in the order of the fields."""
        self.include(Figures(*values))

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
        """Each measure's change, as a fraction of what it was."""
        pairs = {name: (getattr(self, name), getattr(before, name)) for name in MEASURES}
        return {
            name: float(now / was - 1) if was and now is not None else None
            for name, (now, was) in pairs.items()
        }


def _ratio(part: Decimal, whole: Decimal) -> Decimal | None:
    return Decimal(f"{part / whole:.{_RATIO_PLACES}f}") if whole else None
