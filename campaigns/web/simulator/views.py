from typing import Any, cast

from django.contrib import messages
from django.contrib.auth.models import User
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.http import content_disposition_header
from django.views.decorators.http import require_http_methods, require_POST, require_safe
from django_htmx.http import HttpResponseClientRefresh

from campaigns.models.simulations import Simulation
from campaigns.selectors.simulations import comparison_of, lacks_worker, runs_ahead_of, simulations_of
from campaigns.services import simulations
from campaigns.web.files.forms import ReadOptionsForm
from campaigns.web.shortcuts import refusals_into
from campaigns.web.simulator import outputs
from campaigns.web.simulator.forms import BacktestForm, SimulateForm

_FILES = {
    "html": (outputs.as_html, "text/html; charset=utf-8"),
    "json": (outputs.as_json, "application/json"),
}


@require_http_methods(["GET", "HEAD", "POST"])
def simulate(request: HttpRequest) -> HttpResponse:
    earlier = _earlier_run(request)
    form = SimulateForm(request.POST or None, earlier=earlier.options if earlier else None)
    if form.is_valid():
        with refusals_into(form):
            return redirect(
                "simulation", simulations.start_simulation(owner=_user(request), options=form.options).pk
            )
    return _start_page(request, form=form)


@require_http_methods(["GET", "HEAD", "POST"])
def backtest(request: HttpRequest) -> HttpResponse:
    earlier = _earlier_run(request)
    form = BacktestForm(
        request.POST or None, request.FILES or None, earlier=earlier.options if earlier else None
    )
    reading = ReadOptionsForm(request.POST or None, initial=earlier.read_options if earlier else None)
    if form.is_valid() and reading.is_valid():
        form.check_log(reading.read_options())
    if form.is_valid() and reading.is_valid():
        with refusals_into(form):
            started = simulations.start_backtest(
                owner=_user(request),
                options=form.options,
                log=form.cleaned_data["log"],
                read_options=reading.read_options(),
            )
            return redirect("simulation", started.pk)
    return _start_page(request, form=form, reading=reading)


@require_safe
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    simulations.fail_lost_simulations()
    simulation = _own_run(request, pk)
    context = _status(simulation)
    if simulation.state == Simulation.State.DONE:
        context |= outputs.results_context(comparison_of(simulation=simulation))
    return render(request, "simulator/run.html", context)


@require_safe
def progress(request: HttpRequest, pk: int) -> HttpResponse:
    simulations.fail_lost_simulations()
    simulation = _own_run(request, pk)
    if not simulation.is_unfinished:
        return HttpResponseClientRefresh()
    return render(request, "simulator/progress.html", _status(simulation))


@require_safe
def download(request: HttpRequest, pk: int, kind: str) -> HttpResponse:
    simulation = _own_run(request, pk)
    if simulation.state != Simulation.State.DONE:
        raise Http404
    write, content_type = _FILES[kind]
    disposition = content_disposition_header(True, f"simulation-{pk}.{kind}")
    return HttpResponse(
        write(comparison_of(simulation=simulation)),
        content_type,
        headers={"Content-Disposition": disposition},
    )


@require_POST
def delete(request: HttpRequest, pk: int) -> HttpResponse:
    simulation = _own_run(request, pk)
    simulations.delete_simulation(simulation=simulation)
    messages.success(request, f"The run was {'cancelled' if simulation.is_unfinished else 'deleted'}.")
    return redirect("simulator")


def _user(request: HttpRequest) -> User:
    return cast(User, request.user)


def _own_run(request: HttpRequest, pk: int) -> Simulation:
    return get_object_or_404(simulations_of(owner=_user(request)), pk=pk)


def _earlier_run(request: HttpRequest) -> Simulation | None:
    pk = request.GET.get("from", "")
    return (
        simulations_of(owner=_user(request)).filter(pk=pk).first()
        if pk.isdecimal() and len(pk) < 19
        else None
    )


def _start_page(request: HttpRequest, **forms: Any) -> HttpResponse:
    simulations.fail_lost_simulations()
    runs = simulations_of(owner=_user(request))
    return render(request, "simulator/start.html", {**forms, "runs": runs, "kept": simulations.KEPT_RUNS})


def _status(simulation: Simulation) -> dict[str, Any]:
    return {
        "simulation": simulation,
        "ahead": runs_ahead_of(simulation=simulation),
        "lacks_worker": lacks_worker(simulation=simulation),
    }
