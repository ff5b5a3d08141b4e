"""The news as plain text, for a mailbox or a chat room."""

from collections.abc import Iterator, Mapping
from typing import Any

from django.template.defaultfilters import pluralize
from django.urls import reverse

from campaigns.models.alerts import AlertKind
from campaigns.services.mail import inert, site_link

News = Mapping[str, Any]


def subject(news: News) -> str:
    if news["type"] == "test":
        return "brandpacing: a test message"
    opened, closed = news["opened"], news["closed"]
    if opened["count"] + closed["count"] == 1:
        [alert] = opened["alerts"] + closed["alerts"]
        return f"brandpacing: {'Closed: ' if closed['count'] else ''}{_title(alert)}"
    counts = [
        f"{count:,} alert{pluralize(count)} {event}"
        for event in ("opened", "closed")
        if (count := news[event]["count"])
    ]
    return f"brandpacing: {', '.join(counts)}"


def body(news: News) -> str:
    if news["type"] == "test":
        lines = ["Alerts will arrive here."]
    else:
        lines = [*_lines(news["opened"], "Opened"), *_lines(news["closed"], "Closed")]
    return "\n".join([*lines, site_link(reverse("alerts"))])


def _lines(summary: News, heading: str) -> Iterator[str]:
    if not summary["count"]:
        return
    yield f"{heading}:"
    for alert in summary["alerts"]:
        yield f"- {_title(alert)}" + (f". {alert['message']}" if heading == "Opened" else "")
    if unlisted := summary["count"] - len(summary["alerts"]):
        by_kind = summary["by_kind"]
        counts = ", ".join(f"{kind.label.lower()} {by_kind[kind]:,}" for kind in AlertKind if kind in by_kind)
        yield f"- and {unlisted:,} more. In all: {counts}."
    yield ""


def _title(alert: News) -> str:
    names = f"{inert(alert['campaign_name'])} ({inert(alert['advertiser_name'])})"
    return f"{AlertKind(alert['kind']).label} on {names}"
