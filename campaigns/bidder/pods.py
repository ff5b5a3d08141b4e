"""Keeps one answer from offering a pod of videos what its `poddedupe` would throw out as a repeat."""

from campaigns.bidder import openrtb
from campaigns.bidder.openrtb import Bid, BidRequest, Impression
from campaigns.bidder.restrictions import Restrictions


class Pods:
    def __init__(self, request: BidRequest, restrictions: Restrictions) -> None:
        self._request, self._restrictions = request, restrictions
        self._repeats: dict[str, int] = {}

    def repeats_in(self, slot: Impression) -> int:
        """The creatives that earlier bids for the slot's pod rule out."""
        return self._repeats.get(_pod_of(slot), 0) if self._repeats else 0

    def add(self, slot: Impression, bid: Bid) -> None:
        if bid.mtype == openrtb.VIDEO and (pod := _pod_of(slot)):
            videos = [each.video for each in self._request.imp if each.video and _pod_of(each) == pod]
            settings = {setting for video in videos for setting in video.poddedupe or ()}
            self._repeats[pod] = self.repeats_in(slot) | self._restrictions.repeats_of(
                int(bid.crid), settings
            )


def _pod_of(slot: Impression) -> str:
    return "" if not slot.video or slot.video.podid is None else str(slot.video.podid)
