"""What becomes of a form or an API call that is sent again."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test import Client

from campaigns.models import ApiKey, Campaign, Send
from campaigns.services import campaigns, members, sends
from campaigns.tasks.retention import roll_up
from tests.web.pages import form_on, text_of

pytestmark = pytest.mark.usefixtures("clock")


@pytest.fixture
def new_campaign(admin_client, advertiser):
    return form_on(admin_client.get("/campaigns/new/"), "campaign-form") | {
        "name": "New",
        "daily_budget": "5",
    }


@pytest.fixture
def call(advertiser):
    return {"advertiser": advertiser.pk, "name": "New", "objective": "awareness", "daily_budget": "5"}


def at_once(send, count=4):
    start = threading.Barrier(count)

    def run(_):
        start.wait()
        try:
            return send()
        finally:
            connection.close()

    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(run, range(count)))


def same_browser(client):
    other = Client()
    other.cookies.load({name: cookie.value for name, cookie in client.cookies.items()})
    return other


def test_forms_that_arrive_together_make_one_campaign(transactional_db, admin_client, new_campaign):
    answers = at_once(lambda: same_browser(admin_client).post("/campaigns/new/", new_campaign))
    assert {answer.url for answer in answers} == {f"/campaigns/{Campaign.objects.get().pk}/"}


def test_imports_that_arrive_together_store_the_file_once(transactional_db, admin_client, advertiser):
    def send(**more):
        file = SimpleUploadedFile("new.csv", b"name,objective,daily_budget\nNew,awareness,5\n")
        form = {"kind": "campaigns", "advertiser": advertiser.pk, "file": file, "send_token": "once"}
        return same_browser(admin_client).post("/import/", form | more, headers={"HX-Request": "true"})

    previewed = send().context["outcome"].fingerprint
    assert {answer["HX-Redirect"] for answer in at_once(lambda: send(previewed=previewed))} == {"/"}
    assert Campaign.objects.count() == 1


def test_calls_that_arrive_together_make_one_campaign(transactional_db, api, call):
    answers = at_once(lambda: api.post("/api/v1/campaigns/", call, headers={"Idempotency-Key": "a"}))
    assert {(each.status_code, each.json()["id"]) for each in answers} == {(201, Campaign.objects.get().pk)}
    assert sum("Idempotent-Replayed" in each for each in answers) == 3


def test_other_contents_or_no_token_make_a_new_send(admin_client, new_campaign):
    bare = {name: value for name, value in new_campaign.items() if name != "send_token"}
    for form in (new_campaign, new_campaign, new_campaign | {"name": "Other"}, bare, bare):
        admin_client.post("/campaigns/new/", form)
    assert sorted(Campaign.objects.values_list("name", flat=True)) == ["New", "New", "New", "Other"]


def test_a_late_repeat_is_told_that_nothing_was_done(admin_client, new_campaign, clock):
    admin_client.post("/campaigns/new/", new_campaign, follow=True)
    clock.advance(hours=23)
    roll_up()
    told = text_of(admin_client.post("/campaigns/new/", new_campaign, follow=True))
    assert ("Nothing was done again" in told, "Created New" in told) == (True, False)
    assert Campaign.objects.count() == 1
    clock.advance(hours=2)
    roll_up()
    assert not Send.objects.exists()


def test_a_refused_form_can_be_sent_again(admin_client, new_campaign, make_campaign):
    taken = make_campaign(external_id="x")
    form = new_campaign | {"external_id": "x"}
    assert admin_client.post("/campaigns/new/", form).status_code == 200
    taken.external_id = ""
    taken.save()
    assert admin_client.post("/campaigns/new/", form).status_code == 302


def test_a_form_that_met_the_login_page_can_be_sent_again(admin_client, new_campaign):
    assert Client().post("/campaigns/new/", new_campaign).url.startswith("/login/")
    admin_client.post("/campaigns/new/", new_campaign)
    assert Campaign.objects.count() == 1


@pytest.mark.parametrize("failing", [(campaigns, "replan"), (sends, "_seal_of")])
def test_a_failed_send_stores_nothing_and_can_be_sent_again(
    transactional_db, admin_client, new_campaign, failing
):
    admin_client.raise_request_exception = False
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(*failing, lambda *_, **__: connection.cursor().execute("SELECT 1 / 0"))
        assert admin_client.post("/campaigns/new/", new_campaign).status_code == 500
    assert not Campaign.objects.exists()
    assert admin_client.post("/campaigns/new/", new_campaign).status_code == 302
    assert Campaign.objects.count() == 1


def test_a_send_whose_process_died_outside_a_transaction_lapses(db, clock):
    died = sends.once("import")
    died.__enter__()
    clock.advance(minutes=11)
    with sends.once("import") as turn:
        assert turn.earlier_answer is None


def test_a_new_key_is_shown_again_only_to_its_maker_and_not_for_long(admin_client, make_user, clock):
    form = form_on(admin_client.get("/settings/keys/"), 'name="scope"') | {"name": "Edge"}

    def keys_shown(client):
        return set(re.findall(r"bp_\w{61}", client.post("/settings/keys/", form, follow=True).text))

    [key] = keys_shown(admin_client)
    assert keys_shown(admin_client) == {key}
    stored = bytes(Send.objects.get().sealed_answer)
    assert key[-48:].encode() not in stored
    other = Client()
    other.force_login(make_user("admin"))
    assert keys_shown(other) == keys_shown(Client()) == set()
    clock.advance(minutes=11)
    assert keys_shown(admin_client) == set()
    assert ApiKey.objects.count() == 1


def test_a_login_whose_first_answer_was_dropped_still_logs_in(make_user):
    form = {"username": make_user().username, "password": "correct horse 42", "send_token": "once"}
    Client().post("/login/", form)
    assert Client().post("/login/", form, follow=True).request["PATH_INFO"] == "/"


def test_joining_twice_says_that_it_worked(admin_user, advertiser):
    _, token = members.invite(by=admin_user, advertiser=advertiser, role="viewer")
    form = {"username": "ada", "send_token": "once"} | dict.fromkeys(
        ["password1", "password2"], "staple 77 x"
    )
    Client().post(f"/join/{token}/", form)
    assert "it was carried out" in text_of(Client().post(f"/join/{token}/", form, follow=True))


def test_an_idempotency_key_belongs_to_one_caller_and_one_request(api, make_api, call):
    def send(client, body, key="a"):
        return client.post("/api/v1/campaigns/", body, headers={"Idempotency-Key": key}).status_code

    assert send(api, call | {"daily_budget": "-1"}) == 400
    assert send(api, call) == send(api, dict(reversed(call.items()))) == 201
    assert send(api, call | {"name": "Other"}) == 422
    assert send(api, call, "a" * 256) == 400
    assert Campaign.objects.count() == 1
    assert send(make_api(), call) == 201
    assert Campaign.objects.count() == 2
