"""How long an offer holds its price: what the request says, and what the exchange's notices have shown."""

import math
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import msgspec

from campaigns.bidder import learned

GRACE_SECONDS = 1  # for a notice to travel
SLACK_SECONDS = GRACE_SECONDS + 0.5  # added to each hold, so that it outlasts a notice that is on time
UNSTATED_WIN_SECONDS = 600  # how late a win may be billed where the request does not say
LATENESS_MARGIN = 1.25
REMEMBERED_SECONDS = 86_400  # a late bill, or a win that was not announced
WINS_TO_TRUST = 100


class HoldTimes(NamedTuple):
    """One offer's times, in seconds from its auction."""

    channel: str
    said: int  # by the request, or else by the bid
    expected: int  # its bill comes within this
    seconds: int  # it holds its price, if no notice comes
    if_won: int  # it holds its price after a win notice


class LateBill(msgspec.Struct, frozen=True):
    campaign: int
    held_seconds: int
    billed_after_seconds: int


class _Habits(msgspec.Struct):
    """What one channel's notices have shown."""

    lateness: int = 0  # seconds that its holds are made longer by
    late_at: float = 0
    announced: int = 0  # bills in a row that followed a timely win notice
    announcing_since: float = 0
    unannounced_at: float = 0

    def lateness_at(self, now: float) -> int:
        return self.lateness if now - self.late_at < REMEMBERED_SECONDS else 0

    def announces_wins(self, now: float, *, bills_within: int) -> bool:
        """It must have been watched for long enough that a bill with no win notice would have come."""
        return (
            self.announced >= WINS_TO_TRUST
            and now - self.announcing_since > bills_within
            and now - self.unannounced_at > REMEMBERED_SECONDS
        )


class _Saved(msgspec.Struct):
    habits: dict[str, _Habits] = {}
    untold: dict[int, LateBill] = {}


def channel_of(*, is_prebid_js: bool, is_app: bool, is_video: bool) -> str:
    """Names the requests whose notices behave alike, and so are learned from together."""
    return f"{'p' if is_prebid_js else 'x'}{'a' if is_app else 's'}{'v' if is_video else 'b'}"


class Holds:
    def __init__(self, path: Path, *, usual_seconds: int, longest_seconds: int) -> None:
        self._path, self.usual_seconds, self._longest_seconds = path, usual_seconds, longest_seconds
        saved = learned.load(path, _Saved, "the delays of bills") or _Saved()
        self._habits = defaultdict(_Habits, saved.habits)
        self.untold = saved.untold  # by campaign: late bills that the service has not heard of
        self.passed_over = 0  # slots

    @property
    def longest_lateness(self) -> int:
        now = time.time()
        return max((habits.lateness_at(now) for habits in self._habits.values()), default=0)

    def for_slot(self, channel: str, exp: float | None) -> HoldTimes | None:
        """The slot's times, or None if it may be billed later than a price can be held."""
        if exp and exp > self._longest_seconds:
            self.passed_over += 1
            return None
        stated = math.ceil(exp) if exp and exp > 0 else 0
        said, habits, now = stated or self.usual_seconds, self._habits[channel], time.time()
        expected = min(said + habits.lateness_at(now), self._longest_seconds)
        if_won = expected if stated else min(max(expected, UNSTATED_WIN_SECONDS), self._longest_seconds)
        if habits.announces_wins(now, bills_within=expected):
            return HoldTimes(channel, said, expected, min(expected, self.usual_seconds), if_won)
        return HoldTimes(channel, said, expected, expected, if_won)

    def note_win(self, hold: HoldTimes, *, after: float) -> None:
        if after > self.usual_seconds + GRACE_SECONDS:
            self._distrust(self._habits[hold.channel])

    def note_bill(self, campaign: int, hold: HoldTimes, *, after: float, was_announced: bool) -> None:
        habits, now = self._habits[hold.channel], time.time()
        due = hold.expected if was_announced else hold.seconds
        if after > due + GRACE_SECONDS:
            self.untold[campaign] = LateBill(campaign, due, math.ceil(after))
        if was_announced:
            habits.announcing_since = habits.announcing_since if habits.announced else now
            habits.announced += 1
        elif after > self.usual_seconds + GRACE_SECONDS:  # a quicker bill may only have overtaken its win
            self._distrust(habits)
        if after > hold.said + GRACE_SECONDS:
            self._lengthen(habits, min(after - hold.said, self._longest_seconds))

    def save(self) -> None:
        learned.save(self._path, _Saved(dict(self._habits), self.untold.copy()))

    def _distrust(self, habits: _Habits) -> None:
        now = time.time()
        is_news = now - habits.unannounced_at > REMEMBERED_SECONDS
        habits.announced, habits.unannounced_at = 0, now
        if is_news:
            self.save()

    def _lengthen(self, habits: _Habits, late_by: float) -> None:
        """Only bills that need most of the lateness keep it up, so that one stray bill is forgotten."""
        now = time.time()
        before = habits.lateness_at(now)
        if late_by > before / 2:
            habits.lateness, habits.late_at = max(before, math.ceil(LATENESS_MARGIN * late_by)), now
        if late_by > before:
            self.save()
