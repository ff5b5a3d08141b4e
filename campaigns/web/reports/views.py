"""The Reports page and its workbook. All that they show is in the address."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils.http import content_disposition_header
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from campaigns.selectors.reports import By, Report, Row
from campaigns.tables import CONTENT_TYPES
from campaigns.web.reports.charts import MOST_BARS, chart_of
from campaigns.web.reports.forms import ReportForm
from campaigns.web.reports.texts import cells_of, in_a_sentence, measures_of
from campaigns.web.reports.workbook import workbook_of
from campaigns.web.shortcuts import access_of

MOST_ROWS_SHOWN = 400


@require_safe
def report_page(request: HttpRequest) -> HttpResponse:
    form = ReportForm(request.GET, access=access_of(request))
    if not (report := form.report()):
        return render(request, "reports/page.html", {"form": form})
    sections = [_section(form, report, total, rows) for total, rows in report.sections]
    context = {"form": form, "report": report, "subject": form.subject(), "sections": sections}
    return render(request, "reports/page.html", context)


@require_safe
@never_cache
def workbook(request: HttpRequest) -> HttpResponse:
    form = ReportForm(request.GET, access=access_of(request))
    if not (report := form.report()):
        return render(request, "reports/page.html", {"form": form}, status=400)
    name = f"report-{report.days.first}-to-{report.days.last}.xlsx"
    disposition = content_disposition_header(as_attachment=True, filename=name)
    headers = {"Content-Disposition": disposition, "Content-Type": CONTENT_TYPES["xlsx"]}
    return HttpResponse(workbook_of(report, form.subject(), form.cleaned_data["chart"]), headers=headers)


def _section(form: ReportForm, report: Report, total: Row, rows: list[Row]) -> dict[str, Any]:
    measures = measures_of(total)
    charted = form.cleaned_data["chart"] if form.cleaned_data["chart"] in measures else "spend"

    def line(row: Row) -> dict[str, Any]:
        cells = cells_of(row, measures)
        return {"row": row, "cells": cells.values(), "charted": cells[charted]}

    return {
        "currency": total.currency,
        "total": line(total),
        "lines": [line(row) | {"url": _opened(form, report, row)} for row in rows[:MOST_ROWS_SHOWN]],
        "more": max(len(rows) - MOST_ROWS_SHOWN, 0),
        "charted": in_a_sentence(charted),
        "chart": chart_of(rows, report.by, charted, total.currency),
        "chart_id": f"chart-{total.currency}",
        "most_bars": MOST_BARS if len(rows) > MOST_BARS and not report.by.is_time else None,
        "is_comparable": all(row.is_comparable for row in rows),
    }


def _opened(form: ReportForm, report: Report, row: Row) -> str:
    """The address of a closer look at a row, if there is one."""
    if row.days:
        ids, first, last = report.campaign_ids[row.currency], row.days.first, row.days.last
        if not (row.figures.spend or row.figures.impressions or (row.figures.budget and first <= form.today)):
            return ""
        if first == last and len(ids) == 1:
            return reverse("campaign", args=ids, query={"day": first})
        closer = {"since": first, "until": last, "by": By.CAMPAIGN if first == last else By.DAY}
        return reverse("reports", query=form.kept_with_dates() | closer)
    if not row.id:
        return ""
    if report.by == By.ADVERTISER:
        return reverse("reports", query=form.asked | {"advertiser": row.id, "by": By.CAMPAIGN})
    day = report.days.first
    is_of_a_day = report.by == By.CAMPAIGN and len(report.days) == 1 and day <= form.today
    return reverse(report.by.value, args=[row.id], query={"day": day} if is_of_a_day else None)
