"""Every route that writes, sent twice, and sent from a page that is out of date."""

import re
from decimal import Decimal
from types import SimpleNamespace

import pytest
from django.contrib.auth.models import User
from django.contrib.messages import get_messages
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection, transaction
from django.test import Client
from django.urls import reverse

from campaigns.models import Creative, Membership, Via
from campaigns.models.alerts import Destination
from campaigns.selectors.access import OPERATOR
from campaigns.services import members, notifications
from campaigns.services.advertisers import update_advertiser
from campaigns.services.campaigns import update_campaign
from campaigns.services.creatives import save_creative, set_targeting
from campaigns.services.experiments import end_experiment
from campaigns.services.orders import update_order
from tests.access.rules import API, PAGES, RULES
from tests.access.test_routes import BOOKKEEPING, WRITE
from tests.access.world import build_world, finished_simulation
from tests.web.pages import form_on, text_of

PASSWORD, NEW = "correct horse 42", "battery staple 77"
# For the routes whose rule has no body, or one that pauses.
BODIES = {
    "login": {"username": "caller", "password": PASSWORD},
    "account": {"email": "new@example.com", "password": PASSWORD},
    "password_change": {"old_password": PASSWORD, "new_password1": NEW, "new_password2": NEW},
    "campaign-status": {"status": "archived"},
    "order-status": {"status": "archived"},
    "creative-status": {"status": "archived"},
}
NOT_WALKED = {
    "campaign-breakdown": "a site that is blocked twice is blocked once",
    "logout": "it writes only to the session",
    "password_reset": "test_logins.py holds its own limit",
    "password_reset_confirm": "test_logins.py sends it twice, with a good link",
    "campaign-new-preview": "it stores nothing",
    "campaign-edit-preview": "it stores nothing",
}
WRITING_PAGES = [name for name, rule in PAGES.items() if rule.write is not None]


@pytest.fixture
def world(db, clock):
    world = build_world(clock)
    world.user = User.objects.create_superuser("caller", password=PASSWORD)
    world.simulation = finished_simulation(world.user)
    return world


def browser_of(world):
    client = Client()
    client.force_login(world.user, "django.contrib.auth.backends.ModelBackend")
    return client


def path_of(name, world):
    rule = RULES[name]
    args = [getattr(world, rule.of).pk] if rule.of else rule.args(world)
    return reverse(name, args=args, query=rule.query(world))


def body_of(name, world):
    return (RULES[name].body(world) if RULES[name].body else {}) if name not in BODIES else BODIES[name]


def watched(send, *args, **options):
    """The answer, and whether anything but the record of sends was written."""
    statements = []
    with connection.execute_wrapper(
        lambda execute, sql, *rest: statements.append(sql) or execute(sql, *rest)
    ):
        answer = send(*args, **options)
    ours = [sql for sql in statements if "campaigns_send" not in sql and not BOOKKEEPING.search(sql)]
    return answer, any(WRITE.search(sql) for sql in ours)


def filled_in(name, world, client):
    """Gives a function that makes a good body, as a file can be read only once."""
    path = path_of(name, world)
    if name == "import":
        fingerprint = client.post(path, body_of(name, world)).context["outcome"].fingerprint
        return lambda: body_of(name, world) | {"previewed": fingerprint, "accept_doubts": "on"}
    if name in ("simulator", "backtest"):
        form = form_on(client.get(path), "card stack") | {"budget": "2"}
        log = b"price_cpm\n2\n4\n"
        return lambda: form | ({"log": SimpleUploadedFile("log.csv", log)} if name == "backtest" else {})
    if name == "campaigns-status":
        update_campaign(world.campaign, access=OPERATOR, via=Via.API, status="paused")
        return lambda: body_of(name, world) | {"status": "active"}
    return lambda: body_of(name, world)


def test_each_form_is_carried_out_once_and_answered_the_same_twice(world):
    faults = []
    for name in sorted(set(WRITING_PAGES) - set(NOT_WALKED)):
        with transaction.atomic():
            client, path = browser_of(world), path_of(name, world)
            body = filled_in(name, world, client)
            first, wrote = watched(client.post, path, body() | {"send_token": "once"})
            told = [str(each) for each in get_messages(first.wsgi_request)]
            client.cookies.pop("messages", None)  # a browser drops the first answer of a double click
            second, wrote_again = watched(client.post, path, body() | {"send_token": "once"})
            transaction.set_rollback(True)
        answers = [(each.status_code, each.get("Location"), each.content) for each in (first, second)]
        if not wrote or first.status_code >= 400:
            faults.append(f"{name} did not work: give it a body")
        if wrote_again:
            faults.append(f"{name} wrote twice")
        if answers[0] != answers[1] or told != [str(each) for each in get_messages(second.wsgi_request)]:
            faults.append(f"{name} answered differently")
    assert not faults, "\n".join(faults)


def test_each_form_on_each_page_has_a_token(world):
    client = browser_of(world)
    pages = [
        client.get(path_of(name, world), follow=True) for name, rule in PAGES.items() if rule.read is not None
    ]
    html = b"".join(page.getvalue() for page in pages).decode(errors="replace")
    forms = re.findall(r'<form[^>]*method="post".*?</form>', html, re.DOTALL)
    with_buttons = [form for form in forms if "<button" in form]
    assert len(with_buttons) > 50
    assert [form[:200] for form in with_buttons if 'name="send_token"' not in form] == []


def test_each_api_post_that_creates_takes_an_idempotency_key(world):
    client, creating = browser_of(world), set()
    for name, rule in API.items():
        if rule.write is None or rule.method != "POST":
            continue
        path = path_of(name, world)
        call = (client.post, path, body_of(name, world), "application/json")
        with transaction.atomic():
            first, _ = watched(*call, headers={"Idempotency-Key": "once"})
            second, wrote_again = watched(*call, headers={"Idempotency-Key": "once"})
            transaction.set_rollback(True)
        if first.status_code == 201:
            creating.add(re.sub(r"/\d+/", "/{id}/", path))
            assert (second.status_code, second.json(), wrote_again) == (201, first.json(), False), name
    documented = {
        path
        for path, methods in client.get("/api/schema/?format=json").json()["paths"].items()
        if any(each["name"] == "Idempotency-Key" for each in methods.get("post", {}).get("parameters", ()))
    }
    assert creating == documented
    assert len(creating) >= 6


def _cut_budget(w):
    update_campaign(w.campaign, access=OPERATOR, via=Via.API, daily_budget=Decimal(40))
    return "Daily budget: $100.00 → $40.00"


def _cut_order(w):
    update_order(w.order, access=OPERATOR, via=Via.API, monthly_budget=Decimal(2000))
    return "Monthly budget: $3,000.00 → $2,000.00"


def _pause_creative(w):
    save_creative(Creative.objects.get(), access=OPERATOR, via=Via.API, status="paused")
    return "Status: Active → Paused"


def _target(w):
    set_targeting(w.campaign, access=OPERATOR, via=Via.API, countries=["DE"])
    return "Countries: none → DEU"


def _rename(w):
    update_advertiser(w.advertiser, access=OPERATOR, name="Renamed")
    return "→ Renamed"


def _promote(w):
    members.change_role(Membership.objects.get(pk=w.membership.pk), access=OPERATOR, role="manager")
    return "Role: Viewer → Manager"


def _narrow(w):
    notifications.choose_kinds(Destination.objects.get(), access=OPERATOR, kinds=["overspend"])
    return ": on → off"


def _adopt(w):
    end_experiment(w.experiment, access=OPERATOR, adopt="challenger")
    return "Adopted: none → the challenger"


def _readdress(w):
    User.objects.filter(pk=w.user.pk).update(email="other@example.com")
    return "Email: none → other@example.com"


# The page that has the form, a text in that form, what is typed or pressed, and what someone else does first.
FROM_AN_OLD_PAGE = {
    "account": ("account", 'name="email"', {"password": PASSWORD}, _readdress),
    "advertiser-edit": ("advertiser-edit", 'name="currency"', {"name": "Mine"}, _rename),
    "campaign-edit": ("campaign-edit", "campaign-form", {"name": "Mine"}, _cut_budget),
    "campaign-what-if": ("campaign", "what-if/", {"cost_cap": "7.25"}, _cut_budget),
    "campaign-status": ("campaign", "/status/", {"status": "archived"}, _cut_budget),
    "campaign-mute": ("campaign", "/status/", {"hours": "4"}, _cut_budget),
    "campaign-duplicate": ("campaign", "/status/", {}, _cut_budget),
    "campaigns-status": ("portfolio", "/status/", {"status": "active"}, _cut_budget),
    "campaign-creatives": ("campaign-creatives", "Targeting", {"deals": "Mine"}, _target),
    "creative-edit": ("creative-edit", 'name="width"', {"markup": "Mine"}, _pause_creative),
    "creative-status": ("campaign-creatives", "/status/", {"status": "archived"}, _pause_creative),
    "order-edit": ("order-edit", "order-form", {"name": "Mine"}, _cut_order),
    "order-status": ("order", "/status/", {"status": "archived"}, _cut_order),
    "member-role": ("settings", "-colleague", {"role": "admin"}, _promote),
    "member-remove": ("settings", "-colleague", {}, _promote),
    "destination-kinds": ("destinations", "/kinds/", {}, _narrow),
    "destination-remove": ("destinations", "/remove/", {}, _narrow),
    "experiment-end": ("experiment", "/end/", {}, _adopt),
}
NAMES_NO_STATE = {
    "it makes something new": "first-run advertiser-new campaign-new creative-new order-new settings keys "
    "destinations experiment-new simulator backtest join",
    "it names a preview or a list, which its own tests outdate": "campaigns-edit import server-release",
    "it names things that cannot be edited": "alerts_acknowledge invitation-withdraw key-revoke "
    "destination-test simulation-delete",
    "it adds to a list as that is now": "campaign-breakdown",
    "it changes no setting": "login logout password_reset campaign-new-preview campaign-edit-preview",
    "it names the old password, or a link that is tied to it": "password_change password_reset_confirm",
}


def test_each_action_from_an_old_page_is_refused_with_what_changed(world):
    assert sorted([*FROM_AN_OLD_PAGE, *" ".join(NAMES_NO_STATE.values()).split()]) == sorted(WRITING_PAGES)
    faults = []
    for name, (page, holding, typed, meanwhile) in FROM_AN_OLD_PAGE.items():
        with transaction.atomic():
            client = browser_of(world)
            form = form_on(client.get(path_of(page, world)), holding) | typed
            form |= {"campaigns": world.campaign.pk}
            change = meanwhile(world)
            answer, wrote = watched(client.post, path_of(name, world), form, follow=True)
            transaction.set_rollback(True)
        notices = re.findall(r'<div class="notice[^>]*role="alert".*?</div>\s*</div>', answer.text, re.DOTALL)
        if wrote:
            faults.append(f"{name} was carried out")
        if change not in text_of(SimpleNamespace(text=" ".join(notices))):
            faults.append(f"{name} does not say what changed")
        if any(text in ("Mine", "7.25") and text not in answer.text for text in typed.values()):
            faults.append(f"{name} lost what was typed")
    assert not faults, "\n".join(faults)
