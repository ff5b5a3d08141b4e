"""The bidding engine: pure functions over arrays, with no Django, I/O or clock. See docs/method.md."""

from campaigns.engine.appetite import Appetite, appetite_of, goal_needs
from campaigns.engine.control import decide, plan_shares
from campaigns.engine.division import Claims, Division, divide
from campaigns.engine.inputs import (
    Controller,
    Delivery,
    Forecast,
    Goal,
    HourlyHistory,
    Reports,
    Situation,
    SpecialDays,
    Spread,
)
from campaigns.engine.landscape import Landscape, Observed
from campaigns.engine.memory import (
    Memory,
    blank_memory,
    pack_memory,
    settled_until,
    take_over_bids,
    unpack_memory,
)
from campaigns.engine.outputs import Binding, Decisions
from campaigns.engine.pacer import Decision, Pacer
from campaigns.engine.paper import Intervals
from campaigns.engine.projection import Estimate, Outlook, outlook
from campaigns.engine.rhythm import learn_rhythm
from campaigns.engine.run_rate import PastDays, run_rate_of
from campaigns.engine.search import opening_bid
from campaigns.engine.tuning import Tuning
from campaigns.engine.weekly import learn_traffic

__all__ = [
    "Appetite",
    "Binding",
    "Claims",
    "Controller",
    "Decision",
    "Decisions",
    "Delivery",
    "Division",
    "Estimate",
    "Forecast",
    "Goal",
    "HourlyHistory",
    "Intervals",
    "Landscape",
    "Memory",
    "Observed",
    "Outlook",
    "Pacer",
    "PastDays",
    "Reports",
    "Situation",
    "SpecialDays",
    "Spread",
    "Tuning",
    "appetite_of",
    "blank_memory",
    "decide",
    "divide",
    "goal_needs",
    "learn_rhythm",
    "learn_traffic",
    "opening_bid",
    "outlook",
    "pack_memory",
    "plan_shares",
    "run_rate_of",
    "settled_until",
    "take_over_bids",
    "unpack_memory",
]
