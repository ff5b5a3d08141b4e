"""The Reports page and its workbook. All that they show is in the address."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.utils.http import content_disposition_header
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from campaigns.models import Status
from campaigns.selectors.access import Access
from campaigns.selectors.reports import MEASURES, PRESETS, By, Report, days_of, report_of, today_for
from campaigns.tables import CONTENT_TYPES
from campaigns.web.portfolio import FilterForm
from campaigns.web.reports.charts import spend_chart
from campaigns.web.reports.texts import cells_of
from campaigns.web.reports.workbook import workbook_of
from campaigns.web.shortcuts import access_of, refusals_into

MOST_ROWS_SHOWN = 400
_FILTERS = ("objective", "health", "status")


class ReportForm(FilterForm):
    usual_statuses = Status.values  # what an archived campaign spent was spent all the same

    range = forms.ChoiceField(choices=[*PRESETS.items(), ("", "These days")])
    since = forms.DateField(label="First day", widget=forms.DateInput({"type": "date"}))
    until = forms.DateField(label="Last day", widget=forms.DateInput({"type": "date"}))
    by = forms.ChoiceField(label="Rows", choices={each.value: f"By {each}" for each in By})
    group = sort = page = None  # type: ignore[assignment]

    def __init__(self, data: Any, *, access: Access) -> None:
        super().__init__(data.copy(), access=access)
        self.fields["status"].choices = [("", "Any status"), *Status.choices]  # type: ignore[attr-defined]

    def report(self) -> Report | None:
        selection, now, given = self.selection(), timezone.now(), self.cleaned_data
        today = today_for(selection.advertiser_ids, now)
        if self.errors:
            return None
        with refusals_into(self):
            days = days_of(preset=given["range"], since=given["since"], until=given["until"], today=today)
            shown = {"since": days.first.isoformat(), "until": days.last.isoformat()}
            preset = given["range"] or "last_week" * (not (given["since"] or given["until"]))
            self.data = self.data.dict() | shown | {"range": preset}  # type: ignore[attr-defined]
            return report_of(selection, days, By(given["by"] or By.DAY), now=now)
        return None

    def subject(self) -> str:
        """Which campaigns these are, for a reader who cannot see the filters."""
        names, given = dict(self.advertisers), self.cleaned_data
        parts = [
            names.get(given["advertiser"])
            or (next(iter(names.values())) if len(names) == 1 else "All advertisers")
        ]
        parts += [dict(self.fields[name].choices)[given[name]] for name in _FILTERS if given[name]]  # type: ignore[attr-defined]
        return ", ".join(parts + [f"matching “{given['q']}”"] * bool(given["q"]))


@require_safe
def report_page(request: HttpRequest) -> HttpResponse:
    form = ReportForm(request.GET, access=access_of(request))
    if not (report := form.report()):
        return render(request, "reports/page.html", {"form": form})
    sections = [
        {
            "currency": total.currency,
            "total": cells_of(total),
            "rows": [(row, cells_of(row)) for row in rows[:MOST_ROWS_SHOWN]],
            "more": max(len(rows) - MOST_ROWS_SHOWN, 0),
            "chart": spend_chart(rows, report.by, total.currency),
            "chart_id": f"spend-{total.currency}",
        }
        for total, rows in report.sections
    ]
    context = {
        "form": form,
        "report": report,
        "subject": form.subject(),
        "sections": sections,
        "measures": MEASURES,
    }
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
    return HttpResponse(workbook_of(report, form.subject()), headers=headers)
