"""The columns of each import, with the names that ad tools and managers give them, best first."""

from campaigns.tables import Column, Role
from campaigns.tables.columns import Need


def _column(name: str, role: Role, aliases: str = "", *, vague: str = "", required: bool = False) -> Column:
    known, doubtful = (tuple(filter(None, names.split(", "))) for names in (aliases, vague))
    return Column(name, role, known + doubtful, required, doubtful)


def _price(name: str, aliases: str, cpm: str = "", cpv: str = "") -> list[Column]:
    """A price comes per conversion, as in the API, or under a header that says CPM or CPV."""
    names = [name, *aliases.split(", ")]
    return [
        _column(name, Role.NUMBER, aliases),
        _column(f"{name}_cpm", Role.NUMBER, ", ".join([*(f"{each} cpm" for each in names), cpm])),
        _column(f"{name}_cpv", Role.NUMBER, ", ".join([*(f"{each} cpv" for each in names), cpv])),
    ]


# Ad tools count the whole of a day that such a header names. Our own `ends_at` and `end` are exclusive.
LAST_DAY_HEADERS = (
    "reporting ends, date stop, レポート終了日, berichtsende, fin des rapports, fin del informe, "
    "end date, flight end, flight end date, last day, ends, to, 終了日"
)
_REPORTING_STARTS = (
    "reporting starts, date start, レポート開始日, berichtsstart, début des rapports, inicio del informe"
)
# These may be the first day of the row, or of its campaign's flight.
FIRST_DAY_HEADERS = "start date, flight start, flight start date, first day, starts, from, 開始日"
# A row with one of these is of that day, whatever range it also names.
DAY_HEADERS = (
    "date, day, by day, date day, report date, time period, gregorian date, stat time day, segments date, "
    "dimension date, 日, 日付, tag, datum, jour, día, fecha, dia, data, giorno"
)
# A date under one of these stands for that much time.
_GRAIN_HEADERS = {
    "week": "week, week of, week starting, week start, by week, segments week, 週, woche, semaine, semana, "
    "settimana",
    "month": "month, month and year, year month, by month, segments month, 月, monat, mois, mes, mês, mese",
    "quarter": "quarter, segments quarter, 四半期, quartal, trimestre",
}
GRAINS = {header: grain for grain, headers in _GRAIN_HEADERS.items() for header in headers.split(", ")}
_CONTEXT = [
    _column("advertiser", Role.TEXT, "advertiser name, account name, account, client"),
    _column("advertiser_id", Role.TEXT),
    _column(
        "currency",
        Role.TEXT,
        "currency code, advertiser currency, advertiser currency code, account currency, budget currency, "
        "order currency, customer currency code, 通貨, 通貨コード, währung, währungscode, devise, "
        "code de la devise, moneda, código de moneda, moeda, código da moeda, valuta",
    ),
    _column(
        "timezone",
        Role.TEXT,
        "advertiser time zone, reporting time zone, account time zone, タイムゾーン, zeitzone",
    ),
]
_CAMPAIGN_NAMES = (
    "キャンペーン, キャンペーン名, kampagne, kampagnenname, name der kampagne, campagne, "
    "nom de la campagne, campaña, nombre de la campaña, campanha, nome da campanha, campagna"
)

CAMPAIGNS = [
    _column("id", Role.KEY),
    _column("external_id", Role.KEY, "campaign id, line item id, insertion order id, reference"),
    _column(
        "name",
        Role.KEY,
        f"campaign name, campaign, line item name, line item, insertion order, {_CAMPAIGN_NAMES}",
    ),
    _column("objective", Role.KEY, "campaign objective"),
    _column("status", Role.TEXT, "campaign status, line item status, status, state"),
    _column("daily_budget", Role.AMOUNT, "budget per day, budget daily, day budget, campaign daily budget"),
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
    _column("starts_at", Role.TIME, f"start, start time, {FIRST_DAY_HEADERS}"),
    _column("ends_at", Role.TIME, f"end, end time, {LAST_DAY_HEADERS}"),
    _column("delivery", Role.TEXT, "pacing, delivery method"),
    _column("daypart", Role.TEXT, "schedule, dayparts, ad schedule"),
    _column("day_weights", Role.TEXT, "special days"),
    _column("controller", Role.TEXT),
    _column("cycle_seconds", Role.NUMBER, "cycle"),
    _column("version", Role.TEXT),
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
    _column("starts_at", Role.TIME, f"start, start time, {FIRST_DAY_HEADERS}"),
    _column("ends_at", Role.TIME, f"end, end time, {LAST_DAY_HEADERS}"),
    _column("version", Role.TEXT),
    *_CONTEXT,
]

STATS = [
    _column("campaign_id", Role.KEY, "キャンペーン id, kampagnen id"),
    _column("external_id", Role.KEY, "campaign external id"),
    _column("campaign", Role.KEY, f"campaign name, {_CAMPAIGN_NAMES}, name"),
    # Other tools have levels above and below the campaign. Whichever of them is known here is the campaign.
    _column("line_item_id", Role.KEY, "dimension line item id, ad set id, ad group id"),
    _column(
        "line_item",
        Role.KEY,
        "line item name, dimension line item name, ad set name, ad group, ad group name",
    ),
    _column("insertion_order", Role.KEY, "insertion order name, order, order name, dimension order name"),
    _column(
        "start",
        Role.TIME,
        "start time, interval start, starts at, date time, timestamp, stat time hour, "
        f"{DAY_HEADERS}, {_REPORTING_STARTS}, {FIRST_DAY_HEADERS}, time, {', '.join(GRAINS)}",
    ),
    _column("end", Role.TIME, f"end time, interval end, ends at, {LAST_DAY_HEADERS}"),
    _column(
        "hour", Role.TIME, "hour of day, hour of the day, time of day, segments hour, dimension hour, 時間帯"
    ),
    *_price("bid", "bid price", "cpm bid", "cpv bid"),
    _column("requests", Role.COUNT, "bid requests, ad requests, eligible auctions, available requests"),
    _column("auctions", Role.COUNT, "auctions entered, bid responses, bids"),
    _column(
        "impressions",
        Role.COUNT,
        "impr, imps, impression, impressions won, wins, total impressions, ad server impressions, "
        "metrics impressions, column total line item level impressions, column ad server impressions, "
        "表示回数, インプレッション, インプレッション数, impressionen, impresiones, impressões, impressioni",
        required=True,
    ),
    # What the advertiser pays comes before what the media cost. To DV360 and Ad Manager, that is revenue.
    _column(
        "spend",
        Role.AMOUNT,
        "amount spent, advertiser cost adv currency, advertiser cost advertiser currency, advertiser cost, "
        "revenue adv currency, revenue advertiser currency, total spent, cost, spent, total cost, "
        "total spend, cost in local currency, metrics cost, total cpm cpc cpd and vcpm revenue, "
        "total cpm and cpc revenue, ad server cpm cpc cpd and vcpm revenue, ad server cpm and cpc revenue, "
        "column total line item level all revenue=micros, "
        "column total line item level cpm and cpc revenue=micros, column ad server all revenue=micros, "
        "column ad server cpm and cpc revenue=micros, total media cost advertiser currency, "
        "total media cost, media cost advertiser currency, media cost, 費用, 消化金額, コスト, kosten, "
        "ausgegebener betrag, coût, montant dépensé, coste, costo, importe gastado, custo",
        vague="total revenue, ad server revenue",
        required=True,
    ),
    # The view that is billed comes first.
    _column(
        "conversions",
        Role.AMOUNT,
        "trueview views, youtube views, metrics video trueview views, thruplays, 6 second focused views, "
        "views, video views, metrics video views, 6 second video views, 2 second video views, "
        "3 second video plays, completed views, player completed views, complete views video, "
        "video complete, video completions, completed video views, column video viewership complete, "
        "視聴回数, trueview の視聴回数, thruplay, aufrufe, vues, visualizaciones",
        vague="conversions, results",
    ),
    _column("source", Role.TEXT, "ad server"),
    _column("arm", Role.TEXT, "arm id"),
    *_CONTEXT,
]

_IDENTITY = Need(("name", "external_id", "id"), "name, external_id or id")
NEEDS = {
    "campaigns": [
        _IDENTITY,
        Need(("objective", "goal"), "objective, for a new campaign", is_certain=False),
        Need(
            ("daily_budget", "lifetime_budget", "order", "order_id"),
            "daily_budget, lifetime_budget or order, for a new campaign",
            is_certain=False,
        ),
    ],
    "orders": [
        _IDENTITY,
        Need(
            ("monthly_budget", "budget"),
            "monthly_budget, or budget with starts_at and ends_at, for a new order",
            is_certain=False,
        ),
    ],
    "stats": [
        Need(
            tuple(column.name for column in STATS if column.role is Role.KEY),
            "campaign, campaign_id or external_id",
        ),
        Need(("start",), "start, unless the title or you give the days (--since)", is_certain=False),
        Need(("conversions",), "conversions, which are the views, for video", is_certain=False),
    ],
}
