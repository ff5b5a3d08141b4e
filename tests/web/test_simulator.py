import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from campaigns.models.simulations import Simulation
from campaigns.services.simulations import run_simulation, start_simulation
from campaigns.simulation.options import SimulateOptions
from campaigns.web.simulator import forms

BACKTEST = {"objective": "awareness", "budget": 2.4, "view_seconds": 0, "stats_delay_seconds": 0, "seed": 0}


@pytest.fixture
def user(client, make_user):
    user = make_user("viewer")
    client.force_login(user, backend="django.contrib.auth.backends.ModelBackend")
    return user


def defaults(client, path="/simulator/"):
    form = client.get(path).context["form"]
    values = {field.name: field.value() for field in form}
    return {name: value for name, value in values.items() if value is not None and value is not False}


def upload(client, name="june.csv", **values):
    log = SimpleUploadedFile(name, b"price_cpm\n" + b"2\n4\n9\n" * 400)
    return client.post("/simulator/backtest/", BACKTEST | {"log": log} | values)


def test_the_untouched_form_asks_for_the_same_run_as_the_bare_command(client, user):
    response = client.post("/simulator/", defaults(client))
    simulation = Simulation.objects.get()
    assert response.url == f"/simulator/{simulation.pk}/"
    assert SimulateOptions(**simulation.options) == SimulateOptions()


def test_an_awareness_cap_is_typed_as_cpm_and_comes_back_as_cpm(client, user):
    upload(client, cost_cap="4.1")
    simulation = Simulation.objects.get()
    assert simulation.options["cost_cap"] == pytest.approx(0.0041)
    assert defaults(client, f"/simulator/backtest/?from={simulation.pk}")["cost_cap"] == 4.1


def test_a_run_past_the_size_limit_is_refused_beside_its_field(client, user):
    form = client.post("/simulator/", defaults(client) | {"auctions": 5_000_000}).context["form"]
    assert form.errors == {
        "episodes": ["That makes 500,000,000 auctions in all, and the limit is 200,000,000."]
    }
    assert not Simulation.objects.exists()


def test_an_error_in_a_folded_field_unfolds_it(client, user):
    assert "<details open>" not in client.get("/simulator/").text
    assert "<details open>" in client.post("/simulator/", defaults(client) | {"cycle_seconds": 7}).text


@pytest.mark.parametrize(
    ("rows", "advice", "choice"),
    [
        (b"price_cpm\trate\n1,234\t1\n2,345\t1\n", "Choose the decimal mark.", {"decimal_mark": ","}),
        (b"price_cpm,time\n2,01/02/2026 10:00\n3,03/04/2026 10:00\n", "date order.", {"date_order": "dmy"}),
    ],
)
def test_a_log_that_leaves_something_open_is_refused_in_the_pages_words(
    client, user, monkeypatch, rows, advice, choice
):
    def send(**choice):
        return upload(client, log=SimpleUploadedFile("june.csv", rows), **choice)

    page = send().text
    assert advice in page
    assert '<details id="read-options" open>' in page
    assert not Simulation.objects.exists()
    assert send(**choice).status_code == 302
    assert bytes(Simulation.objects.get().log) == rows

    monkeypatch.setattr(forms, "_READ_AT_ONCE_BYTES", 0)
    queued = send().url
    run_simulation(simulation_id=Simulation.objects.latest("pk").pk)
    assert advice in client.get(queued).text


def test_a_fourth_unfinished_run_is_refused_in_the_form(client, user):
    responses = [upload(client) for _ in range(4)]
    assert [response.status_code for response in responses] == [302, 302, 302, 200]
    assert "You have 3 unfinished runs" in responses[-1].text


def test_no_one_else_can_see_or_cancel_a_run_not_even_an_operator(client, user, admin_client):
    pk = start_simulation(owner=user, options=SimulateOptions(budget=777)).pk
    Simulation.objects.update(state="done", result={})
    for path in ("", "progress/", "report.html", "result.json"):
        assert admin_client.get(f"/simulator/{pk}/{path}").status_code == 404
    assert admin_client.post(f"/simulator/{pk}/delete/").status_code == 404
    theirs = admin_client.get(f"/simulator/?from={pk}").context
    assert (list(theirs["runs"]), theirs["form"]["budget"].value()) == ([], 100)
    client.post(f"/simulator/{pk}/delete/")
    assert not Simulation.objects.exists()


def test_a_run_shows_progress_until_it_ends_and_then_its_files(client, user):
    page = upload(client, name="<img src=x>.csv", cycle_seconds=3600).url
    assert "<progress" in client.get(f"{page}progress/").text
    assert client.get(f"{page}result.json").status_code == 404

    run_simulation(simulation_id=Simulation.objects.get().pk)
    assert client.get(f"{page}progress/").headers["HX-Refresh"] == "true"
    assert client.get(f"{page}result.json").json()["runs"][0]["scores"][-1]["impressions"] == 800
    for path in (page, f"{page}report.html", "/simulator/"):
        text = client.get(path).text
        assert "Backtest of &lt;img src=x&gt;.csv" in text
        assert "<img src=x>" not in text
