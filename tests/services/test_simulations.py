from contextlib import suppress

import pytest
from celery import current_app
from django.core.files.uploadedfile import SimpleUploadedFile
from kombu.exceptions import OperationalError

from campaigns.errors import Refused
from campaigns.models.simulations import Simulation
from campaigns.selectors.simulations import comparison_of, lacks_worker, runs_ahead_of
from campaigns.services import simulations
from campaigns.simulation.options import BacktestOptions, SimulateOptions
from campaigns.tables import ReadOptions

LOG = b"price_cpm\n" + b"2\n4\n9\n" * 400


@pytest.fixture
def user(make_user):
    return make_user("viewer")


def start(user):
    return simulations.start_simulation(owner=user, options=SimulateOptions())


def upload(user, content=LOG, budget=2.4):
    return simulations.start_backtest(
        owner=user,
        options=BacktestOptions(budget=budget, cycle_seconds=3600),
        log=SimpleUploadedFile("june.csv", content),
        read_options=ReadOptions(),
    )


def play(simulation):
    simulations.run_simulation(simulation_id=simulation.pk)
    return Simulation.objects.filter(pk=simulation.pk).first()


def test_a_finished_backtest_keeps_its_result_and_not_its_log(user):
    done = play(upload(user))
    assert (done.state, done.progress, done.log) == ("done", 1, None)
    assert comparison_of(simulation=done).runs[0].scores[-1].impressions == 800


@pytest.mark.parametrize(
    ("content", "budget", "error"),
    [
        (b"price_cpm\n5\n-1\n", 1, 'june.csv: row 3, column "price_cpm"'),
        (LOG, 0.001, "Budget: Too small to pay for a single auction."),
    ],
)
def test_bad_input_fails_the_run_with_its_cause(user, content, budget, error):
    failed = play(upload(user, content, budget))
    assert (failed.state, failed.log) == ("failed", None)
    assert failed.error.startswith(error)


def test_an_unexpected_error_fails_the_run_and_is_logged(user, monkeypatch, caplog):
    monkeypatch.setattr(simulations, "simulate", lambda options, progress: 1 / 0)
    assert "The worker's log has the details" in play(start(user)).error
    assert "ZeroDivisionError" in caplog.text


def test_progress_is_stored_and_a_second_message_for_the_run_does_nothing(user, monkeypatch):
    simulation, seen = start(user), []

    def simulate(options, progress):
        progress("Playing", 0.25)
        seen.append(play(simulation))
        raise ValueError

    monkeypatch.setattr(simulations, "simulate", simulate)
    play(simulation)
    assert [(each.state, each.stage, each.progress) for each in seen] == [("running", "Playing", 0.25)]


def test_a_cancelled_run_stops_at_its_next_report(user, monkeypatch, caplog):
    simulation, went_on = start(user), []

    def simulate(options, progress):
        simulations.delete_simulation(simulation=Simulation.objects.get())
        progress("Playing", 0.25)
        went_on.append(True)

    monkeypatch.setattr(simulations, "simulate", simulate)
    assert play(simulation) is None
    assert not went_on
    assert not caplog.records


def test_a_run_whose_worker_died_fails_after_three_silent_minutes(user, clock, monkeypatch):
    def die(*arguments, **options):
        raise SystemExit

    monkeypatch.setattr(simulations, "backtest", die)
    with suppress(SystemExit):
        play(upload(user))
    for seconds, state in ((179, "running"), (2, "failed")):
        clock.advance(seconds=seconds)
        simulations.fail_lost_simulations()
        assert Simulation.objects.get().state == state
    assert Simulation.objects.get().log is None


def test_a_waiting_run_tells_a_busy_worker_from_none_and_gives_up_in_the_end(user, clock):
    first, second = start(user), start(user)
    assert runs_ahead_of(simulation=second) == 1
    assert not lacks_worker(simulation=second)
    clock.advance(seconds=31)
    assert lacks_worker(simulation=second)
    Simulation.objects.filter(pk=first.pk).update(state="running", updated_at=clock.now)
    assert not lacks_worker(simulation=second)
    clock.advance(hours=6)
    simulations.fail_lost_simulations()
    assert "No worker took this run" in Simulation.objects.get(pk=second.pk).error


def test_a_run_that_cannot_be_queued_fails_at_once(user, monkeypatch, django_capture_on_commit_callbacks):
    def refuse(*arguments, **options):
        raise OperationalError

    monkeypatch.setattr(current_app, "send_task", refuse)
    with django_capture_on_commit_callbacks(execute=True):
        upload(user)
    assert Simulation.objects.get().error.startswith("The job queue cannot be reached")


def test_a_user_has_three_unfinished_runs_at_most_and_holds_up_no_one_else(user, make_user):
    for _ in range(3):
        start(user)
    with pytest.raises(Refused, match="3 unfinished runs"):
        start(user)
    assert start(make_user("manager")).state == "queued"


def test_only_a_users_latest_twenty_finished_runs_are_kept(user, make_user):
    others, waiting = start(make_user("manager")), start(user)
    old = Simulation.objects.bulk_create(
        Simulation(owner=user, options={}, state="failed") for _ in range(22)
    )
    newest = start(user)
    assert set(Simulation.objects.all()) == {others, waiting, *old[3:], newest}
