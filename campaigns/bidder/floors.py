"""The floor that each creative must meet, which for a video may depend on its duration.

A deal's floors go before the slot's. In either, a range of durations goes before `bidfloor`, and a floor
for each second holds beside both.
"""

from typing import NamedTuple

from campaigns.bidder.bit_sets import Scale
from campaigns.bidder.openrtb import Deal, Impression, Video

_PLACES = 9  # so that 3 s at 0.1 are 0.3, and not a float's hair more


class Floor(NamedTuple):
    cpm: float
    currency: str | None
    creatives: int


def of_slot(impression: Impression, among: int, durations: Scale) -> list[Floor]:
    video, cpm = impression.video, impression.bidfloor or 0
    if video and (video.durfloors or video.mincpmpersec):
        return _floors(video, cpm, impression.bidfloorcur, among, durations)
    return [Floor(cpm, impression.bidfloorcur, among)]


def of_deal(deal: Deal, slot_floors: list[Floor], among: int, durations: Scale) -> list[Floor]:
    floors = _floors(deal, deal.bidfloor, deal.bidfloorcur, among, durations)
    for floor in floors:
        among &= ~floor.creatives
    return floors + [
        floor._replace(creatives=rest) for floor in slot_floors if (rest := among & floor.creatives)
    ]


def _floors(
    terms: Video | Deal, cpm: float | None, currency: str | None, among: int, durations: Scale
) -> list[Floor]:
    """Leaves out the creatives for which these terms name no floor."""
    floors = []
    for span in sorted(terms.durfloors or (), key=lambda span: -(span.bidfloor or 0)):  # ranges may overlap
        if inside := among & durations.between(span.mindur, span.maxdur):
            floors.append(Floor(span.bidfloor or 0, currency, inside))
            among &= ~inside
    if terms.mincpmpersec:
        videos = among & durations.between(None, None)
        floors = [
            Floor(max(floor.cpm, round(terms.mincpmpersec * seconds, _PLACES)), currency, as_long)
            for floor in (*floors, Floor(cpm or 0, currency, videos))
            for seconds, creatives in durations.sets.items()
            if (as_long := floor.creatives & creatives)
        ]
        among &= ~videos
    if among and cpm is not None:
        floors.append(Floor(cpm, currency, among))
    return floors
