"""Markets, auctions and comparisons of controllers, offline. Imports only the engine."""

from campaigns.simulation.auctions import Auctions, Optimum, Purchase, Rules, best_constant_bid, buy
from campaigns.simulation.market import DAY_AND_NIGHT, DAY_SECONDS, Market
from campaigns.simulation.metrics import Outcome
from campaigns.simulation.player import Bidder, Player

__all__ = [
    "DAY_AND_NIGHT",
    "DAY_SECONDS",
    "Auctions",
    "Bidder",
    "Market",
    "Optimum",
    "Outcome",
    "Player",
    "Purchase",
    "Rules",
    "best_constant_bid",
    "buy",
]
