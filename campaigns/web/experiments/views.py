from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.core.paginator import Paginator
from django.db.models import F
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from campaigns.comparison import Verdict
from campaigns.errors import Refused
from campaigns.models import Advertiser, Controller, Side
from campaigns.selectors import verdicts
from campaigns.selectors.access import Level
from campaigns.selectors.experiments import bought_by_campaign, campaigns_in, experiments_of, free_campaigns
from campaigns.selectors.results import results_of
from campaigns.services.experiments import end_experiment, start_experiment
from campaigns.web.experiments.forms import SHOWN_CAMPAIGNS, ExperimentForm, PickerForm
from campaigns.web.experiments.rows import rows_of
from campaigns.web.seen import check_seen
from campaigns.web.shortcuts import access_of, advertiser_or_404, refusals_into

PAGE_SIZE = 25
_TONES = {
    Verdict.NO_DATA: "warn",
    Verdict.SPLIT_IS_OFF: "bad",
    Verdict.TRADE_OFF: "warn",
    Verdict.CHALLENGER_BETTER: "good",
    Verdict.CONTROL_BETTER: "good",
}


@require_safe
def experiment_list(request: HttpRequest) -> HttpResponse:
    access = access_of(request)
    experiments = experiments_of(access).order_by(F("closed_at").desc(nulls_first=True), "-pk")
    context = {
        "page": Paginator(experiments, PAGE_SIZE).get_page(request.GET.get("page")),
        "may_start": access.advertisers(Level.MANAGE).exists(),
    }
    return render(request, "experiments/list.html", context)


@require_http_methods(["GET", "HEAD", "POST"])
def new_experiment(request: HttpRequest) -> HttpResponse:
    """`?advertiser=ID&campaigns=ID` opens it with that campaign ticked."""
    access = access_of(request)
    advertisers = list(access.advertisers(Level.MANAGE).order_by("name"))
    if (
        not (request.GET or request.POST)
        and access.allows_somewhere(Level.MANAGE)
        and not access.campaigns().exists()
    ):
        messages.info(request, "An experiment needs a campaign first.")
        return redirect("first-run")
    advertiser = _chosen_advertiser(request, advertisers)
    picker = PickerForm(request.POST or request.GET, free=free_campaigns(advertiser, now=timezone.now()))
    starting = "start" in request.POST
    form = ExperimentForm(
        request.POST if starting else None, initial=request.POST.dict(), in_use=picker.controllers()
    )
    if starting and form.is_valid() and picker.is_valid():
        chosen = advertiser.campaigns.filter(pk__in=picker.ticked)
        matching = picker.matching if picker.takes_all else []
        with refusals_into(form):
            experiment = start_experiment(access=access, **form.terms([*chosen, *matching]))
            return redirect("experiment", experiment.pk)
    context = {
        "form": form,
        "picker": picker,
        "match_count": picker.matching.count(),
        "shown": SHOWN_CAMPAIGNS,
        "advertiser": advertiser,
        "advertisers": advertisers,
    }
    return render(request, "experiments/new.html", context)


def _chosen_advertiser(request: HttpRequest, advertisers: list[Advertiser]) -> Advertiser:
    if wanted := request.GET.get("advertiser"):
        try:
            return advertiser_or_404(request, int(wanted), Level.MANAGE)
        except ValueError:
            raise Http404 from None
    if not advertisers:
        raise PermissionDenied("This needs manage access to an advertiser.")
    return advertisers[0]


@require_safe
def experiment_results(request: HttpRequest, pk: int) -> HttpResponse:
    access = access_of(request)
    experiment = get_object_or_404(experiments_of(access), pk=pk)
    results = results_of(experiment, now=timezone.now())
    campaigns = campaigns_in(experiment).order_by("name", "pk")
    page = Paginator(campaigns, PAGE_SIZE).get_page(request.GET.get("page"))
    context = {
        "experiment": experiment,
        "advertiser": experiment.advertiser,
        "results": results,
        "tone": _TONES.get(results.verdict, "info"),
        "headline": verdicts.headline(results),
        "reason": verdicts.reason(results),
        "warnings": list(verdicts.warnings(results)),
        "winner": verdicts.WINNERS.get(results.verdict),
        "rows": list(rows_of(results)),
        "sides": [(side, Side(side.side).label, Controller(side.controller).label) for side in results.sides],
        "page": page,
        "bought": bought_by_campaign(experiment, list(page)),
        "may_manage": access.allows(Level.MANAGE, experiment.advertiser_id),
    }
    return render(request, "experiments/results.html", context)


@require_POST
def end(request: HttpRequest, pk: int) -> HttpResponse:
    access = access_of(request)
    experiment = get_object_or_404(experiments_of(access), pk=pk)
    adopt = request.POST.get("adopt", "")
    try:
        access.require(Level.MANAGE, experiment.advertiser_id)
        check_seen(request, experiment)
        adopted = end_experiment(experiment, access=access, adopt=adopt).adopted
    except Refused as refusal:
        messages.error(request, refusal.problems[0].message)
    else:
        outcome = "keep their own controllers"
        if adopted:
            outcome = f"now use the controller “{Controller(getattr(experiment, adopted)).label}”"
        messages.success(request, f"The experiment has ended. Its campaigns {outcome}.")
    return redirect("experiment", pk)
