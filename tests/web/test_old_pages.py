"""Acting from a page that someone else's change has outdated."""

from datetime import timedelta
from decimal import Decimal

import pytest

from campaigns.models import Campaign, Controller, Creative, Order, Targeting, Via
from campaigns.selectors.access import OPERATOR
from campaigns.services.campaigns import update_campaign
from campaigns.services.creatives import save_creative, set_targeting
from campaigns.services.experiments import end_experiment, start_experiment
from campaigns.services.orders import update_order
from tests.fixtures import segment_of
from tests.web.pages import form_on, text_of

pytestmark = pytest.mark.usefixtures("clock")

JUNE, JULY = ("2026-06-01T00:00Z", "2026-07-01T00:00Z"), ("2026-07-01T00:00Z", "2026-08-01T00:00Z")


def change(subject, **settings):
    update = update_order if isinstance(subject, Order) else update_campaign
    update(subject, access=OPERATOR, via=Via.API, **settings)


@pytest.fixture(params=["campaign", "order"])
def subject(request, make_campaign, make_order):
    return make_campaign() if request.param == "campaign" else make_order()


@pytest.fixture
def open_page(admin_client, subject):
    """Gives a function that presses a status button there, and returns the status and the page's text."""

    def open_it():
        path = f"/{subject._meta.model_name}s/{subject.pk}/"
        form = form_on(admin_client.get(path), "/status/")

        def press(status):
            answer = admin_client.post(f"{path}status/", form | {"status": status}, follow=True)
            subject.refresh_from_db()
            return subject.status, text_of(answer)

        return press

    return open_it


def test_a_pause_works_whatever_else_changed_and_however_often_the_page_sent_one(subject, open_page):
    press = open_page()
    for name in ("Renamed", "Again"):
        change(subject, name=name, status="active")
        assert press("paused")[0] == "paused"


@pytest.mark.parametrize(
    ("seen", "since", "button"),
    [("paused", "archived", "active"), ("active", "archived", "paused"), ("archived", "active", "restored")],
)
def test_an_old_button_does_not_undo_a_newer_status(subject, open_page, seen, since, button):
    change(subject, status=seen)
    press = open_page()
    change(subject, status=since)
    status, text = press(button)
    assert status == since
    assert f"since your page showed it. Status: {seen.title()} → {since.title()}" in text


def test_a_page_that_is_up_to_date_restores_and_resumes(subject, open_page):
    change(subject, status="archived")
    assert [open_page()(button)[0] for button in ("restored", "active")] == ["paused", "active"]


def test_the_list_pauses_a_campaign_that_has_changed(admin_client, campaign):
    form = form_on(admin_client.get("/"), "/status/") | {"campaigns": campaign.pk, "status": "paused"}
    change(campaign, name="Renamed")
    admin_client.post("/campaigns/status/", form)
    assert Campaign.objects.get().status == "paused"


def test_a_refusal_names_the_save_and_not_a_later_change_of_targeting(admin_client, campaign):
    path = f"/campaigns/{campaign.pk}/edit/"
    form = form_on(admin_client.get(path), "campaign-form")
    change(campaign, name="Renamed")
    set_targeting(campaign, access=OPERATOR, via=Via.API, countries=["DE"])
    assert "Name: Spring launch → Renamed" in text_of(admin_client.post(path, form))


def save_twice(client, path, holding, typed, meanwhile):
    form = form_on(client.get(path), holding) | typed
    meanwhile()
    refusal = client.post(path, form)
    assert "Not saved yet" in text_of(refusal)
    assert client.post(path, form_on(refusal, holding)).status_code == 302


@pytest.mark.parametrize(
    ("typed", "theirs", "name", "budgets"),
    [
        ({"name": "Mine"}, {"segments": [segment_of(*JUNE, 50), segment_of(*JULY, 60)]}, "Mine", [50, 60]),
        ({"segments-0-budget": "70"}, {"name": "Theirs"}, "Theirs", [70]),
        ({"name": "Mine"}, {"monthly_budget": Decimal(900)}, "Mine", [900]),
        ({"name": "Mine"}, {"status": "paused"}, "Mine", [100]),
    ],
)
def test_an_order_saved_again_has_both_changes(admin_client, make_order, typed, theirs, name, budgets):
    order = make_order((*JUNE, 100))
    save_twice(
        admin_client, f"/orders/{order.pk}/edit/", "order-form", typed, lambda: change(order, **theirs)
    )
    order.refresh_from_db()
    assert (order.name, [each.budget for each in order.segments.order_by("starts_at")]) == (name, budgets)


def test_a_creative_and_a_targeting_saved_again_have_both_changes(admin_client, campaign):
    by = {"access": OPERATOR, "via": Via.API}
    banner = {"advertiser_domain": "a.example", "width": 300, "height": 250, "markup": "<p>\nOld</p>"}
    creative = save_creative(Creative(campaign=campaign), **by, **banner)
    save_twice(
        admin_client,
        f"/creatives/{creative.pk}/edit/",
        'name="width"',
        {"width": 728, "markup": "<p>\r\nOld</p>", "apis": ["5", "7"]},
        lambda: save_creative(creative, **by, markup="New", attributes=[1, 13]),
    )
    saved = Creative.objects.values_list("width", "markup", "apis", "attributes").get()
    assert saved == (728, "New", [5, 7], [1, 13])
    save_twice(
        admin_client,
        f"/campaigns/{campaign.pk}/creatives/",
        "Targeting",
        {"deals": "mine"},
        lambda: set_targeting(campaign, **by, countries=["DE", "US"]),
    )
    assert Targeting.objects.values_list("deals", "countries").get() == (["mine"], ["DEU", "USA"])


def test_what_if_leaves_out_an_old_budget_that_was_not_typed(admin_client, campaign):
    path = f"/campaigns/{campaign.pk}/"
    form = form_on(admin_client.get(path), "what-if/") | {"cost_cap": "7"}
    change(campaign, daily_budget=Decimal(40))
    assert admin_client.get(f"{path}live/", form).context["form"].changes == {"cost_cap": Decimal("0.007")}
    refusal = admin_client.post(f"{path}what-if/", form, follow=True)
    admin_client.post(f"{path}what-if/", form_on(refusal, "what-if/"))
    assert Campaign.objects.values_list("daily_budget", "cost_cap").get() == (40, Decimal("0.007"))


def test_ending_an_experiment_that_adopted_an_arm_says_so(admin_client, campaign):
    terms = {"name": "Test", "control": "mpc", "challenger": "pid", "duration": timedelta(days=1)}
    experiment = start_experiment(access=OPERATOR, campaigns=[campaign], **terms)
    end_experiment(experiment, access=OPERATOR, adopt="challenger")
    told = text_of(admin_client.post(f"/experiments/{experiment.pk}/end/", follow=True))
    assert f"Its campaigns now use the controller “{Controller.PID.label}”" in told
