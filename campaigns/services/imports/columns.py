"""The columns of each import, with the names that ad tools and managers give them, best first."""

from campaigns.tables import Column, Role


def _column(name: str, role: Role, aliases: str = "", *, required: bool = False) -> Column:
    return Column(name, role, tuple(filter(None, aliases.split(", "))), required)


def _price(name: str, aliases: str, cpm: str = "", cpv: str = "") -> list[Column]:
    """A price comes per conversion, as in the API, or under a header that says CPM or CPV."""
    names = [name, *aliases.split(", ")]
    return [
        _column(name, Role.NUMBER, aliases),
        _column(f"{name}_cpm", Role.NUMBER, ", ".join([*(f"{each} cpm" for each in names), cpm])),
        _column(f"{name}_cpv", Role.NUMBER, ", ".join([*(f"{each} cpv" for each in names), cpv])),
    ]


# Ad tools count the whole of a day that such a header names. Our own `ends_at` and `end` are exclusive.
LAST_DAY_HEADERS = "end date, flight end, flight end date, last day, reporting ends, date stop, ends, to"
_FIRST_DAY_HEADERS = (
    "start date, flight start, flight start date, first day, reporting starts, date start, starts, from"
)
_CONTEXT = [
    _column("advertiser", Role.TEXT, "advertiser name, account name, account, client"),
    _column("advertiser_id", Role.TEXT),
    _column("currency", Role.TEXT, "currency code, advertiser currency, account currency"),
    _column("timezone", Role.TEXT, "advertiser time zone, reporting time zone"),
]

CAMPAIGNS = [
    _column("id", Role.KEY),
    _column("external_id", Role.KEY, "campaign id, line item id, insertion order id, reference"),
    _column("name", Role.KEY, "campaign name, campaign, line item name, line item, insertion order"),
    _column("objective", Role.KEY, "campaign objective"),
    _column("status", Role.TEXT, "campaign status, state"),
    _column("daily_budget", Role.AMOUNT, "budget per day, budget daily, day budget"),
    _column("lifetime_budget", Role.AMOUNT, "total budget, flight budget, budget lifetime, budget total"),
    _column("spread_lifetime", Role.TEXT, "spread lifetime budget, spread the lifetime budget"),
    _column("order", Role.TEXT, "order name"),
    _column("order_id", Role.TEXT),
    _column("order_weight", Role.NUMBER),
    _column("goal", Role.COUNT, "delivery goal, impression goal, impressions goal, view goal, views goal"),
    *_price(
        "cost_cap",
        "cap, target cost",
        "cpm cap, cpm cost cap, target cpm",
        "cpv cap, cpv cost cap, target cpv",
    ),
    *_price("max_bid", "maximum bid, bid cap", "max cpm, maximum cpm", "max cpv, maximum cpv"),
    *_price("initial_bid", "starting bid, first bid", "initial cpm", "initial cpv"),
    _column("starts_at", Role.TIME, f"start, start time, {_FIRST_DAY_HEADERS}"),
    _column("ends_at", Role.TIME, f"end, end time, {LAST_DAY_HEADERS}"),
    _column("delivery", Role.TEXT, "pacing, delivery method"),
    _column("daypart", Role.TEXT, "schedule, dayparts, ad schedule"),
    _column("controller", Role.TEXT),
    _column("cycle_seconds", Role.NUMBER, "cycle"),
    *_CONTEXT,
]

ORDERS = [
    _column("id", Role.KEY),
    _column("external_id", Role.KEY, "order id, insertion order id, io id, reference"),
    _column("name", Role.KEY, "order name, order, insertion order name, insertion order"),
    _column("status", Role.TEXT, "order status, state"),
    _column("allocation", Role.TEXT, "sharing"),
    _column("roll_over", Role.TEXT),
    _column("monthly_budget", Role.AMOUNT, "budget per month, budget monthly"),
    _column("budget", Role.AMOUNT, "segment budget, total budget, flight budget, order budget"),
    _column("starts_at", Role.TIME, f"start, start time, {_FIRST_DAY_HEADERS}"),
    _column("ends_at", Role.TIME, f"end, end time, {LAST_DAY_HEADERS}"),
    *_CONTEXT,
]

STATS = [
    _column("campaign_id", Role.KEY, "line item id"),
    _column("external_id", Role.KEY, "campaign external id"),
    _column("campaign", Role.KEY, "campaign name, line item, line item name, name"),
    _column(
        "start",
        Role.TIME,
        f"start time, interval start, starts at, date time, timestamp, date, day, {_FIRST_DAY_HEADERS}, time",
        required=True,
    ),
    _column("end", Role.TIME, f"end time, interval end, ends at, {LAST_DAY_HEADERS}"),
    _column("hour", Role.TIME, "hour of day, hour of the day"),
    *_price("bid", "bid price", "cpm bid", "cpv bid"),
    _column("requests", Role.COUNT, "bid requests, ad requests, eligible auctions, available requests"),
    _column("auctions", Role.COUNT, "auctions entered, bid responses, bids"),
    _column("impressions", Role.COUNT, "impr, imps, impression, impressions won, wins", required=True),
    _column(
        "spend", Role.AMOUNT, "amount spent, cost, spent, total cost, total spend, media cost", required=True
    ),
    _column(
        "conversions", Role.AMOUNT, "views, video views, trueview views, thruplays, completed views, results"
    ),
    _column("source", Role.TEXT, "ad server"),
    _column("arm", Role.TEXT, "arm id"),
    *_CONTEXT,
]
