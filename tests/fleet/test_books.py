"""The books alone, against servers that follow the protocol in any order, and die, return and leave."""

from dataclasses import dataclass, field
from decimal import Decimal

import msgspec
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from campaigns import fleet

DAY, DAILY, LIFETIME, OFFER = 86_400, Decimal(100), Decimal(250), 1
SOURCES = st.sampled_from(["east", "west", "south"])


@dataclass
class Process:
    number: int
    day: int = -1  # of the answer that it follows
    serial: int = 0
    allowance: Decimal = Decimal(0)
    count: Decimal = Decimal(0)
    unsent: dict = field(default_factory=dict)  # by day
    is_cut_off: bool = False


class Fleet(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.books, self.write_offs, self.now = fleet.Books(), [], 1.0
        self.processes, self.gone, self.started = {}, set(), 0
        self.paid, self.stored = {}, {}  # by day, and by source and day
        self.has_lost_a_count = False

    @property
    def day(self):
        return int(self.now // DAY)

    def spent(self, source=None, day=None):
        own = (x for (s, d), x in self.stored.items() if source in (None, s) and day in (None, d))
        return sum(own, Decimal(0))

    @property
    def held_earlier(self):
        return self.books.held_earlier + sum(each.amount for each in self.write_offs)

    @property
    def budget(self):
        return max(min(DAILY, LIFETIME - (self.spent() - self.spent(day=self.day)) - self.held_earlier), 0)

    def change(self, step=lambda reported: None):
        """As the service makes every change, through stored books."""
        self.now += 1
        books = self.books = msgspec.json.decode(msgspec.json.encode(self.books), type=fleet.Books)
        reported = {
            source: fleet.Reported(self.spent(source, self.day), ever_spent=self.spent(source))
            for source, _ in self.stored
        }
        books.expires, spent = self.now + 60, self.spent(day=self.day)
        books.take_in(fleet.Period(self.day * DAY, (self.day + 1) * DAY, carries=True), spent, reported)
        for source, holder in list(books.holders.items()):
            holder.is_absent = holder.server in self.gone
            if holder.is_absent:
                books.write_off(source, until=None)
                if not holder.in_doubt:
                    books.dismiss(source)
        step(reported)
        self.write_offs += books.take_write_offs()
        free = self.budget - spent - books.outstanding
        fleet.share_out(books, fleet.Demand(self.now, OFFER, 10), free=free, reports={}, unasking=())

    @initialize()
    def open(self):
        self.change()

    @rule(source=SOURCES)
    def poll(self, source):
        if not (process := self.processes.get(source)):
            self.started += 1
            process = self.processes[source] = Process(self.started)
        process.is_cut_off = False
        self.gone.discard(process.number)
        self.change(lambda seen: self.books.admit(source, process.number, seen.get(source, fleet.Reported())))
        if process.day != self.day:
            process.day, process.count = self.day, Decimal(0)
        process.count = max(process.count, self.spent(source, self.day) + process.unsent.get(self.day, 0))
        process.serial, process.allowance = self.books.serial, self.books.holders[source].allowance

    @rule(source=SOURCES, part=st.sampled_from([1, 1, 2, 10]))
    def buy(self, source, part):
        if (process := self.processes.get(source)) and process.day == self.day:
            price = Decimal(int(max(process.allowance - process.count, 0) / part))
            process.count += price
            process.unsent[self.day] = process.unsent.get(self.day, 0) + price
            self.paid[self.day] = self.paid.get(self.day, 0) + price

    @rule(source=SOURCES)
    def report(self, source):
        if (process := self.processes.get(source)) and not process.is_cut_off:
            for day, spend in process.unsent.items():
                self.stored[source, day] = self.spent(source, day) + spend
            process.unsent = {}

    @rule(source=SOURCES)
    def renew(self, source):
        process = self.processes.get(source)
        if not process or process.is_cut_off or any(day < process.day for day in process.unsent):
            return

        def confirm(_):
            holder = self.books.holders.get(source)
            if holder and self.books.confirm(holder, serial=process.serial, used=process.count):
                self.books.note_claim(holder, spent=process.count, slack=Decimal(0), now=self.now)
                self.forget(lambda each: each.server == process.number and not each.is_final)

        self.change(confirm)

    @rule(source=SOURCES)
    def lose_touch(self, source):
        if process := self.processes.get(source):
            process.is_cut_off = True
            self.gone.add(process.number)

    @rule(source=SOURCES)
    def die(self, source):
        if process := self.processes.pop(source, None):
            self.gone.add(process.number)
            self.has_lost_a_count = True

    @rule(source=SOURCES)
    def leave(self, source):
        if source in self.processes:
            self.poll(source)
            self.report(source)
            number = self.processes.pop(source).number
            self.gone.add(number)
            self.change(
                lambda _: source in self.books.holders and self.books.close(self.books.holders[source])
            )
            self.forget(lambda each: each.server == number and not each.is_final)

    @precondition(lambda self: self.day < 5)
    @rule()
    def midnight(self):
        self.now = (self.day + 1) * DAY
        self.change()

    @rule()
    def cycle(self):
        self.change()

    def forget(self, is_freed):
        self.write_offs = [each for each in self.write_offs if not is_freed(each)]

    @invariant()
    def all_that_can_be_spent_is_within_the_budgets(self):
        following = (each for each in self.processes.values() if each.day == self.day)
        rooms = sum(max(each.allowance - each.count, 0) for each in following)
        assert self.paid.get(self.day, 0) + rooms <= DAILY
        assert sum(self.paid.values()) + rooms <= LIFETIME

    @invariant()
    def each_past_day_holds_what_it_has_not_reported_and_no_more_than_it_had(self):
        for day in range(self.day):
            held = sum(each.amount for each in self.write_offs if each.period.start == day * DAY)
            held += self.books.held_earlier if day == self.day - 1 else 0
            assert self.paid.get(day, 0) - self.spent(day=day) <= held <= DAILY

    def teardown(self):
        """With every server back and reported, nothing is held but what the dead took along."""
        for source in list(self.processes):
            self.leave(source)
        self.change()
        if not self.has_lost_a_count:
            assert (self.held_earlier, self.books.outstanding, self.books.holders) == (0, 0, {})
            self.poll("new")
            free = min(DAILY - self.paid.get(self.day, 0), LIFETIME - sum(self.paid.values()))
            assert self.processes["new"].allowance - self.processes["new"].count == free


TestFleet = Fleet.TestCase
TestFleet.settings = settings(settings.get_profile("seeded"), max_examples=150, stateful_step_count=60)


def test_a_server_that_cannot_renew_after_midnight_keeps_room_for_its_open_offers():
    books, demand = fleet.Books(cycle_spend=0.1), fleet.Demand(DAY, offer=0.001, cycle_seconds=60)
    books.take_in(fleet.Period(0, DAY, carries=False), Decimal(0), {})
    books.admit("bidder", 1, fleet.Reported())
    holder = books.holders["bidder"]
    holder.used, holder.reserved = Decimal(50), 5.0
    books.take_in(fleet.Period(DAY, 2 * DAY, carries=False), Decimal(0), {})
    assert fleet.margin(books, demand, day_budget=100) == 10
    for free, allowance in ((3, 3), (20, 10)):
        fleet.share_out(books, demand, free=Decimal(free), reports={}, unasking=())
        assert holder.allowance == allowance
