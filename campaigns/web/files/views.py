import re
from dataclasses import replace
from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase, StreamingHttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.utils.http import content_disposition_header
from django.utils.text import slugify
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_http_methods, require_safe
from django_htmx.http import HttpResponseClientRedirect

from campaigns.models import Campaign
from campaigns.selectors import exports
from campaigns.selectors.access import Level
from campaigns.services.imports import Outcome, import_file
from campaigns.tables import CONTENT_TYPES, Problem, TableError
from campaigns.tables.errors import for_a_page
from campaigns.tables.limits import MAX_DOWNLOAD_SHEET_ROWS
from campaigns.web.files.forms import ExportForm, ImportForm
from campaigns.web.files.mapping import MappingForm
from campaigns.web.shortcuts import access_of, campaign_or_404

_MAPPING_OPTION = re.compile(r"\(--(column|timezone|since|skip-unknown|track-unknown)\)")


@require_http_methods(["GET", "HEAD", "POST"])
def import_page(request: HttpRequest) -> HttpResponse:
    """The file stays in the browser's form between the preview and the import, so the server keeps none."""
    access = access_of(request)
    if not access.allows_somewhere(Level.MANAGE):
        raise PermissionDenied("Importing needs manage access to an advertiser.")
    if request.method != "POST":
        return render(
            request, "files/import.html", {"form": ImportForm(access=access, initial=request.GET.dict())}
        )
    form = ImportForm(request.POST, request.FILES, access=access)
    context: dict[str, Any] = {"form": form}
    from_htmx = "HX-Request" in request.headers
    if form.is_valid():
        kind, source = form.cleaned_data["kind"], form.cleaned_data["file"].file
        context["choices"] = choices = MappingForm(
            request.POST, kind=kind, source=source, options=form.read_options(), access=access
        )
        try:
            if choices.errors:
                name, errors = next(iter(choices.errors.items()))
                raise TableError(
                    [Problem(f"{choices[name].label}: {errors[0]}")], form.cleaned_data["file"].name
                )
            context["outcome"] = outcome = _import(request, form, choices)
        except TableError as error:
            context |= _refusal(error)
        else:
            if outcome.saved:
                messages.success(request, f"Imported {form.cleaned_data['kind']}: {outcome.summary}.")
                return (HttpResponseClientRedirect if from_htmx else redirect)(reverse("portfolio"))
            outcome.doubts = _for_the_page(outcome.doubts)
            context["outdated"] = form.cleaned_data["previewed"] not in ("", outcome.fingerprint)
    return render(request, "files/import_result.html" if from_htmx else "files/import.html", context)


def _import(request: HttpRequest, form: ImportForm, choices: MappingForm) -> Outcome:
    values = form.cleaned_data
    return import_file(
        values["kind"],
        values["file"].file,
        name=values["file"].name,
        access=access_of(request),
        advertiser=values["advertiser"],
        options=choices.options,
        mapping=choices.mapping,
        save_as=choices.cleaned_data["save_as"],
        save=bool(values["previewed"]),
        previewed=values["previewed"],
        accept_doubts=values["accept_doubts"],
    )


def _for_the_page(problems: list[Problem]) -> list[Problem]:
    return [replace(each, message=for_a_page(each.message)) for each in problems]


def _refusal(error: TableError) -> dict[str, Any]:
    return {
        "error": error,
        "problems": _for_the_page(error.problems),
        "needs_mapping": any(_MAPPING_OPTION.search(each.message) for each in error.problems),
        "needs_options": error.needs_read_options,
    }


@require_safe
def export_page(request: HttpRequest) -> HttpResponse:
    form, campaign = _export_form(request)
    return render(request, "files/export.html", {"form": form, "campaign": campaign})


@require_safe
@never_cache
def export(request: HttpRequest, kind: str) -> HttpResponseBase:
    if kind not in exports.ALL_KINDS:
        raise Http404
    form, campaign = _export_form(request)
    if form.is_valid():
        values = form.cleaned_data
        found = exports.export_of(
            kind,
            access=access_of(request),
            campaign_id=values["campaign"],
            **{name: values[name] for name in ("advertiser", "since", "until")},
        )
        file_format = values["format"] or "csv"
        # A workbook is built whole before its first byte is sent, and a proxy will not wait for ever.
        if file_format == "csv" or not found.has_more_rows_than(MAX_DOWNLOAD_SHEET_ROWS):
            about = slugify(str(campaign or values["advertiser"] or ""), allow_unicode=True)[:60]
            name = "-".join(filter(None, [about, kind, f"{timezone.now():%Y-%m-%d}"]))
            disposition = content_disposition_header(as_attachment=True, filename=f"{name}.{file_format}")
            headers = {"Content-Disposition": disposition, "Content-Type": CONTENT_TYPES[file_format]}
            return StreamingHttpResponse(found.write(file_format), headers=headers)
        limit = f"That is more than {MAX_DOWNLOAD_SHEET_ROWS:,} rows, the limit for a workbook."
        form.add_error("format", f"{limit} Choose CSV, or fewer days.")
    return render(request, "files/export.html", {"form": form, "campaign": campaign}, status=400)


def _export_form(request: HttpRequest) -> tuple[ExportForm, Campaign | None]:
    form = ExportForm(request.GET, access=access_of(request))
    if "advertiser" in form.errors or "campaign" in form.errors:
        raise Http404
    pk = form.cleaned_data["campaign"]
    return form, None if pk is None else campaign_or_404(request, pk)
