"""Reads every place that shows a figure, as its user gets it: pages as text, and the rest as sent."""

import io
import re
from collections import defaultdict
from decimal import Decimal
from html import unescape

from django.utils.html import strip_tags
from prometheus_client.parser import text_string_to_metric_families
from python_calamine import CalamineWorkbook

from campaigns import display
from campaigns.models import Health, Share, plans
from campaigns.models.alerts import Symptom
from campaigns.selectors.orders import OrderState
from campaigns.selectors.splits import LIMITS
from campaigns.services.alerts.symptoms import HEALTH_KINDS

MONEY = r"(\$[\d,]+\.\d\d)"
UNKNOWN = "Not known yet"
PROJECTION = rf"(\$[\d,]+\.\d\d|{UNKNOWN})"
IDLE = ("scheduled", "paused", "ended", "goal_reached")
_HEALTHS, _STATES = ({state.label: state.value for state in kind} for kind in (Health, OrderState))
_BADGE = r'<span class="badge .*?</svg>(.*?)</span>'
_BID_STATES = {"archived": "ended", "budget_spent": "no money", "money_held": "no money"}


def dollars(value):
    return display.amount(Decimal(str(value)), "USD")


def words(html):
    return " ".join(unescape(strip_tags(html.replace("<", " <"))).split())


def first(pattern, text):
    found = re.search(pattern, text, re.DOTALL)
    return found and found[1]


def rows_of(html, kind):
    """The table rows that are headed by a link to a campaign or an order, by its id."""
    rows = re.findall(r"<tr>.*?</tr>", html, re.DOTALL)
    return {int(pk): row for row in rows if (pk := first(rf'href="/{kind}/(\d+)/(?:\?day=[\d-]+)?"', row))}


class Places:
    """`said[subject, figure]` has each place's answer."""

    @plans.kept()  # it reads the same few statements hundreds of times
    def __init__(self, client, api):
        self.client, self.api = client, api
        self.said = defaultdict(dict)
        self.campaigns, self.orders = self._ids("campaigns/?"), self._ids("orders/?")
        self.health = {pk: self._json(f"campaigns/{pk}/health/") for pk in self.campaigns}
        self.order_health = {pk: self._json(f"orders/{pk}/health/") for pk in self.orders}
        for pk in self.campaigns:
            self._campaign_api(pk)
            self._campaign_page(pk)
        for pk in self.orders:
            self._order_api(pk)
            self._order_page(pk)
        for read in (self._list, self._order_list, self._filters, self._metrics, self._alerts, self._reports):
            read()

    def say(self, place, subject, **figures):
        for figure, value in figures.items():
            self.said[subject, figure][place] = value

    def disagreements(self):
        return {key: answers for key, answers in self.said.items() if len(set(answers.values())) > 1}

    def _json(self, path):
        answer = self.api.get(f"/api/v1/{path}")
        assert answer.status_code == 200, answer.text
        return answer.json()

    def _ids(self, path):
        return {each["id"]: each for each in self._json(path)["results"]}

    def _page(self, path):
        answer = self.client.get(path)
        assert answer.status_code == 200
        return answer.text

    def _is_daily(self, pk):
        return bool(self.campaigns[pk]["daily_budget"] or self.campaigns[pk]["order"])

    def _budget(self, pk):
        """What a goal takes is no budget."""
        c, found = self.campaigns[pk], self.health[pk]
        return Decimal(
            found["budget" if c["goal"] and (c["daily_budget"] or not c["order"]) else "planned_budget"]
        )

    def _is_known(self, pk):
        found = self.health[pk]
        has_stopped = found["state"] in ("paused", "ended", "goal_reached")
        is_spent = Decimal(found["spent"]) >= Decimal(found["budget"]) and Decimal(found["spent"]) > 0
        return found["basis"] != "none" or has_stopped or is_spent

    def _shown(self, pk, projected):
        """The API keeps a number where pages must not show one."""
        return dollars(projected) if self._is_known(pk) else UNKNOWN

    def _is_archived(self, pk):
        c = self.campaigns[pk]
        return "archived" in (c["status"], c["order"] and self.orders[c["order"]]["status"])

    def _campaign_api(self, pk):
        found, subject = self.health[pk], f"campaign {pk}"
        flight = found["flight"]
        self.say("API", subject, health=found["state"], reason=found["reason"], limit=found["limit"])
        self.say("API", subject, attention=found["needs_attention"], archived=self._is_archived(pk))
        self.say(
            "API", subject, spent=dollars(found["spent"]), projected=self._shown(pk, found["projected_spend"])
        )
        self.say("API", subject, budget=dollars(self._budget(pk)))
        self.say(
            "API", subject, **{"today" if self._is_daily(pk) else "flight_spent": dollars(found["spent"])}
        )
        if flight:
            amounts = {name: dollars(flight[name]) for name in ("spent", "budget")}
            amounts["projected_spend"] = self._shown(pk, flight["projected_spend"])
            if is_estimated := flight["basis"] not in ("none", found["basis"]):
                amounts["projected_spend"] = dollars(flight["projected_spend"])
            self.say("API's flight", subject, **{f"flight_{name}": value for name, value in amounts.items()})
            self.say("API's flight", subject, days_left=flight["days_left"])
            if not (self._is_daily(pk) or is_estimated):
                self.say("API's flight", subject, projected=amounts["projected_spend"])
        if budget := first(rf"on course to .*?of its {MONEY}", found["reason"]):
            self.say("sentence", subject, budget=budget)
        if projected := first(rf"to spend about {MONEY}", found["reason"]):
            self.say("sentence", subject, projected=projected)
        [bid] = self._json(f"bids/?campaign={pk}")["results"]
        self.say("bid", subject, spent=dollars(bid["spent"]))
        if found["state"] in ("paused", "ended", "budget_spent", "money_held"):
            for place, state in (("API", found["state"]), ("bid", bid["state"])):
                self.say(place, subject, stop=_BID_STATES.get(state, state))
        if (unchanged := self.api.get(f"/api/v1/campaigns/{pk}/what-if/")).status_code == 200:
            self.say("what-if", subject, projected=dollars(unchanged.json()["spend"]))

    def _campaign_page(self, pk):
        html, subject = self._page(f"/campaigns/{pk}/"), f"campaign {pk}"
        verdict, text = first(r'<p class="verdict">(.*?)</p>', html), words(html)
        label = first(_BADGE, verdict)
        self.say("page", subject, health=_HEALTHS[label], reason=words(verdict).removeprefix(f"{label} "))
        whole = "Spent in the (?:flight|order.s segment)"
        patterns = {
            "today": rf"Spent today {MONEY}",
            "budget": rf"Spent today \S+ of {MONEY}",
            "projected": rf"Projected today {PROJECTION}",
            "in_all": rf"Spent in all {MONEY}",
            "flight_spent": rf"{whole} {MONEY}",
            "flight_budget": rf"{whole} \S+ of {MONEY}",
            "flight_projected_spend": rf"(?:Projected at the end|Ended at) {PROJECTION}",
        }
        self._match("page", subject, text, patterns)
        for limit, verdict in (("max_bid", "Maximum bid Sets the bid"), ("traffic", "Traffic Too little")):
            if self.health[pk]["limit"] == limit:
                self.say("page", subject, limit=limit if verdict in text else None)

    def _match(self, place, subject, text, patterns):
        found = {figure: first(pattern, text) for figure, pattern in patterns.items()}
        self.say(place, subject, **{figure: value for figure, value in found.items() if value})

    def _order_api(self, pk):
        found, subject = self.order_health[pk], f"order {pk}"
        amounts = {name: dollars(found[name]) for name in ("spent", "budget", "projected_spend")}
        for name in ("spent", "projected_spend"):
            assert amounts[name] == dollars(sum(Decimal(share[name]) for share in found["shares"]))
        if not found["is_projected"]:
            amounts["projected_spend"] = UNKNOWN
        self.say("API", subject, state=found["state"], reason=found["reason"], **amounts)
        for share in found["shares"]:
            if self.campaigns[campaign := share["campaign"]]["order"] == pk:
                amounts = (dollars(share[name]) for name in ("share", "spent"))
                self._share(
                    "order's API", campaign, *amounts, self._shown(campaign, share["projected_spend"])
                )
                if self.health[campaign]["limit"] and share["limit"] != "order_spent":
                    self.say("order's API", f"campaign {campaign}", limit=share["limit"])
                self.say("order's API", f"campaign {campaign}", share_limit=LIMITS.get(share["limit"]))

    def _share(self, place, pk, budget, spent, projected):
        self.say(place, f"campaign {pk}", flight_budget=budget, flight_spent=spent)
        self.say(place, f"campaign {pk}", flight_projected_spend=projected)

    def _order_page(self, pk):
        html, subject = self._page(f"/orders/{pk}/"), f"order {pk}"
        verdict = first(r'<p class="verdict">(.*?)</p>', html)
        label = first(_BADGE, verdict)
        self.say("page", subject, state=_STATES[label], reason=words(verdict).removeprefix(f"{label} "))
        spent, budget, _, projected = re.findall(PROJECTION, first(r'<dl class="figures">(.*?)</dl>', html))[
            :4
        ]
        self.say("page", subject, spent=spent, budget=budget, projected_spend=projected)
        for campaign, row in rows_of(first(r"<h2>Campaigns</h2>(.*?)</section>", html), "campaigns").items():
            if self.campaigns[campaign]["order"] == pk:
                self._share("order's page", campaign, *re.findall(PROJECTION, row))
                health, limit = _HEALTHS[first(_BADGE, row)], first(r"It (.*?)\.", words(row))
                self.say("order's page", f"campaign {campaign}", health=health, share_limit=limit)

    def _order_list(self):
        for pk, row in rows_of(self._page("/orders/") + self._page("/orders/?archived"), "orders").items():
            spent, budget, projected = re.findall(PROJECTION, row)[-3:]
            self.say("list", f"order {pk}", spent=spent, budget=budget, projected_spend=projected)
            self.say("list", f"order {pk}", state=_STATES[first(_BADGE, row)])

    def _list(self):
        for is_archived, query in ((False, ""), (True, "&status=archived")):
            html = self._page(f"/?group=order{query}")
            rows = rows_of(html, "campaigns")
            for pk, row in rows.items():
                self._row(pk, row)
                self.say(f"list{query}", f"campaign {pk}", archived=is_archived)
            for pk, heading in re.findall(r'<a id="order-(\d+)"(.*?)</th>', html, re.DOTALL):
                spent, budget = re.findall(MONEY, heading)
                state = _STATES[first(_BADGE, heading)]
                self.say("heading", f"order {pk}", spent=spent, budget=budget, state=state)
            listed = [pk for pk in self.campaigns if self._is_archived(pk) == is_archived]
            self._cards(f"list{query}", html, listed)

    def _row(self, pk, row):
        subject = f"campaign {pk}"
        cell = first(r'<td class="health"(.*?)</td>', row)
        reason, note = words(first('title="(.*?)"', cell)), words(first("<small>(.*)", cell) or "")
        self.say("list", subject, health=_HEALTHS[first(_BADGE, cell)], reason=reason)
        assert note or not self.health[pk]["needs_attention"]
        if left := first(f"About {MONEY} will be left{' today' if self._is_daily(pk) else ''}", note):
            self.say("list", subject, left=left)
            self.say(
                "API", subject, left=dollars(self._budget(pk) - Decimal(self.health[pk]["projected_spend"]))
            )
        today, flight = (words(first(f'data-label="{name}">(.*?)</td>', row)) for name in ("Today", "Flight"))
        self._match("list", subject, today, {"today": MONEY, "budget": f"of {MONEY}"})
        self._match("list", subject, flight, {"flight_spent": MONEY, "flight_budget": f"of {MONEY}"})
        if "of $" in today:
            self.say("list", subject, is_projected="heading for" in today)
            self.say("API", subject, is_projected=self._is_known(pk))
        if self.health[pk]["flight"] and "of $" in flight:
            self.say("list", subject, days_left=int(first(r"(\d+) days? left", flight) or 0))

    def _cards(self, subject, html, listed):
        text = words(first(r'<div id="totals"(.*?)</nav>', html) or "")
        attention = sum(self.health[pk]["needs_attention"] for pk in listed)
        self.say("API", subject, attention=attention)
        self.say("card", subject, attention=int(first(r"(\d+) needs? attention", text) or 0))
        for state in Health:
            chip = first(rf'id="health-{state}".*?</svg>(\d+) ', html)
            self.say("card", subject, **{state.value: int(chip or 0)})
            self.say("API", subject, **{state.value: sum(self.health[pk]["state"] == state for pk in listed)})
        if on_top := [pk for pk in listed if self._is_daily(pk)] or listed:
            sums = {
                name: sum(Decimal(self.health[pk][name]) for pk in ids)
                for name, ids in (("spent", on_top), ("projected_spend", filter(self._is_known, on_top)))
            }
            sums["budget"] = sum(
                Decimal(self.health[pk]["spent"]) if self.health[pk]["state"] in IDLE else self._budget(pk)
                for pk in on_top
            )
            self.say("API", subject, **{name: dollars(value) for name, value in sums.items()})
            self.say("card", subject, spent=first(f"{MONEY} spent", text))
            self.say("card", subject, budget=first(f"spent of {MONEY}", text) or dollars(0))
            self.say("card", subject, projected_spend=first(f"On course for {MONEY}", text) or dollars(0))
        if orders := {self.campaigns[pk]["order"] for pk in listed} - {None}:
            spent, budget = (
                dollars(sum(Decimal(self.order_health[pk][name]) for pk in orders))
                for name in ("spent", "budget")
            )
            self.say("API", subject, orders=f"{spent} of {budget}")
            self.say("card", subject, orders=first(r"\d+ orders?: (\S+ of \S+)", text))

    def _filters(self):
        """A state that nobody is in must find nobody, or the campaigns' own states would have missed them."""
        for state in {found["state"] for found in self.health.values()}:
            by_place = {
                "API's filter": self._ids(f"campaigns/?health={state}"),
                "list's filter": self._listed(state),
            }
            for place, ids in by_place.items():
                self.say(place, "filter", **{state: tuple(sorted(ids))})
            self.say(
                "API", "filter", **{state: tuple(pk for pk, h in self.health.items() if h["state"] == state)}
            )
        needing, calm = (self._ids(f"campaigns/?needs_attention={flag}") for flag in ("true", "false"))
        listed = self._listed("attention")
        for pk in self.campaigns:
            self.say("API's filter", f"campaign {pk}", attention=pk in needing)
            self.say("API's other filter", f"campaign {pk}", attention=pk not in calm)
            self.say("list's filter", f"campaign {pk}", attention=pk in listed)

    def _listed(self, health):
        queries = ["", "&status=archived"] if health == "ended" else [""]
        return rows_of("".join(self._page(f"/?health={health}{query}") for query in queries), "campaigns")

    def _metrics(self):
        families = {each.name: each for each in text_string_to_metric_families(self.api.get("/metrics").text)}
        for sample in families["brandpacing_campaigns"].samples:
            state = sample.labels["health"]
            self.say("metrics", "all", **{state: sample.value})
            self.say("API", "all", **{state: sum(found["state"] == state for found in self.health.values())})
        self.say("metrics", "all", attention=families["brandpacing_needing_attention"].samples[0].value)
        self.say("API", "all", attention=sum(found["needs_attention"] for found in self.health.values()))

    def _alerts(self):
        """An alert waits before it opens and closes. Its symptom is what the latest sweep saw."""
        symptoms = set(Symptom.objects.values_list("campaign", "kind"))
        for pk, found in self.health.items():
            kinds, subject = {kind for owner, kind in symptoms if owner == pk}, f"campaign {pk}"
            self.say("API", subject, alarm=HEALTH_KINDS.get(found["state"], ""))
            self.say("alerts", subject, alarm=" ".join(kinds & set(HEALTH_KINDS.values())))
            self.say("API", subject, trouble=found["flight"] and found["flight"]["trouble"])
            for kind in kinds & {"runs_dry", "falls_short", "ended_short"}:
                self.say("alerts", subject, trouble=kind, attention=True)
            for kind, state in (("order_short", "short"), ("order_overspend", "overspent")):
                if kind in kinds:
                    self.say("alerts", f"order {self.campaigns[pk]['order']}", state=state)

    def _report_budgets(self):
        """A report lays a lifetime budget or an order out evenly, so only a plain daily budget is today's."""
        for row in self._json("reports/?by=campaign&range=today")["results"]:
            c = self.campaigns[pk := row["id"]]
            is_plain = not (c["lifetime_budget"] or c["goal"] or Share.objects.filter(campaign=pk).exists())
            if is_plain and c["status"] == "active":
                self.say("report's API", f"campaign {pk}", budget=dollars(row["figures"]["budget"]))

    def _reports(self):
        self._report_budgets()
        for figure, query in (("today", "range=today"), ("in_all", "since=2026-06-01&until=2026-06-30")):
            rows = self._json(f"reports/?by=campaign&{query}")["results"]
            spent = {row["id"]: row["figures"]["spend"] for row in rows}
            by_name = {row["label"]: row["id"] for row in rows}
            for by in ("campaign", "month", "server"):
                parts = self._json(f"reports/?by={by}&{query}")["results"]
                self.say(
                    f"report by {by}", "all", **{figure: sum(Decimal(r["figures"]["spend"]) for r in parts)}
                )
            page = rows_of(self._page(f"/reports/?by=campaign&{query}"), "campaigns")
            file = io.BytesIO(self.client.get(f"/reports/workbook/?by=campaign&{query}").content)
            sheets = CalamineWorkbook.from_filelike(file)
            cells = sheets.get_sheet_by_name(sheets.sheet_names[-1]).to_python()
            book = {by_name[row[0]]: row[1] for row in cells if row and row[0] in by_name}
            for pk in self.campaigns:
                self.say("report's API", f"campaign {pk}", **{figure: dollars(spent.get(pk, 0))})
                self.say("report's page", f"campaign {pk}", **{figure: first(MONEY, page.get(pk, "$0.00"))})
                self.say("workbook", f"campaign {pk}", **{figure: dollars(book.get(pk) or 0)})
