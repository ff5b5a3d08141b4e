from campaigns.models import accounts, alerts, simulations
from campaigns.models.access import ApiKey, Membership, Role, Scope
from campaigns.models.advertisers import Advertiser
from campaigns.models.breakdowns import Breakdown, Facet
from campaigns.models.campaigns import Campaign, Change, Via
from campaigns.models.choices import Controller, Delivery, Objective, Status
from campaigns.models.creatives import Creative, Targeting
from campaigns.models.decisions import Binding, Decision
from campaigns.models.experiments import Arm, Experiment, ExperimentDay, Side
from campaigns.models.fleet import AdServer, BidNews, Pool, WriteOff
from campaigns.models.mappings import SavedMapping
from campaigns.models.newcomers import Newcomer
from campaigns.models.orders import Allocation, Order, Segment, Share, Split
from campaigns.models.pacing import (
    Basis,
    EngineMemory,
    Grant,
    Health,
    Heartbeat,
    PacingState,
    Profile,
    Replan,
    Trouble,
)
from campaigns.models.packs import Pack
from campaigns.models.request_counts import RequestCount
from campaigns.models.sends import Send
from campaigns.models.stats import (
    ArmDayTotal,
    DayTotal,
    HourTotal,
    IntervalStat,
    LifetimeTotal,
    SourceTotal,
    Total,
)

__all__ = [
    "AdServer",
    "Advertiser",
    "Allocation",
    "ApiKey",
    "Arm",
    "ArmDayTotal",
    "Basis",
    "BidNews",
    "Binding",
    "Breakdown",
    "Campaign",
    "Change",
    "Controller",
    "Creative",
    "DayTotal",
    "Decision",
    "Delivery",
    "EngineMemory",
    "Experiment",
    "ExperimentDay",
    "Facet",
    "Grant",
    "Health",
    "Heartbeat",
    "HourTotal",
    "IntervalStat",
    "LifetimeTotal",
    "Membership",
    "Newcomer",
    "Objective",
    "Order",
    "PacingState",
    "Pack",
    "Pool",
    "Profile",
    "Replan",
    "RequestCount",
    "Role",
    "SavedMapping",
    "Scope",
    "Segment",
    "Send",
    "Share",
    "Side",
    "SourceTotal",
    "Split",
    "Status",
    "Targeting",
    "Total",
    "Trouble",
    "Via",
    "WriteOff",
    "accounts",
    "alerts",
    "simulations",
]
