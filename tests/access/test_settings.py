import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from threading import Barrier

import pytest
from django.contrib.auth.models import User
from django.db import connection
from django.test import Client

from campaigns.errors import Refused
from campaigns.models import ApiKey, Membership
from campaigns.models.accounts import Invitation
from campaigns.models.alerts import Destination
from campaigns.selectors.access import OPERATOR, access_of_user
from campaigns.services import members

NEW_LOGIN = {"username": "newcomer", "password1": "battery staple 77", "password2": "battery staple 77"}


def client_of(user):
    client = Client()
    client.force_login(user)
    return client


def secret_in(answer):
    assert "no-store" in answer["Cache-Control"]
    return re.search(r'id="secret">(.*?)<', answer.text)[1]


def roles():
    return dict(Membership.objects.values_list("user__username", "role"))


@pytest.fixture
def boss(make_user):
    return make_user("admin", username="boss")


@pytest.fixture
def invite(boss, advertiser):
    def post(role="manager", **fields):
        form = {"advertiser": advertiser.pk, "role": role} | fields
        return secret_in(client_of(boss).post("/settings/", form))

    return post


def test_an_invitation_needs_no_mail_and_works_once(invite, client, boss, mailoutbox):
    link = invite()
    assert link.split("/")[-2] not in client_of(boss).get("/settings/").text
    client.post(link, NEW_LOGIN | {"is_superuser": "on", "role": "admin"})
    assert client.get("/account/").status_code == 200
    assert roles()["newcomer"] == "manager"
    assert Client().post(link, NEW_LOGIN | {"username": "second"}).status_code == 404
    assert not User.objects.filter(is_superuser=True).exists()
    assert mailoutbox == []


def test_an_invitation_is_mailed_where_asked(invite, mailoutbox):
    assert invite(email="new@example.com") in mailoutbox[0].body


@pytest.mark.parametrize("username", ["victim", "VICTIM"])
def test_an_invitation_cannot_take_over_a_login(invite, client, username):
    victim = User.objects.create_superuser("victim", "victim@example.com", "their own password")
    link = invite(email=victim.email)
    assert "already exists" in client.post(link, NEW_LOGIN | {"username": username}).text
    assert User.objects.get(username__iexact="victim").check_password("their own password")
    assert roles() == {"boss": "admin"}


def test_someone_with_a_login_joins_with_it(invite, make_user, make_advertiser):
    known = make_user("viewer", of=make_advertiser("Rival"))
    client, link = client_of(known), invite()
    client.get(link)
    assert known.memberships.count() == 1
    client.post(link)
    assert sorted(known.memberships.values_list("role", flat=True)) == ["manager", "viewer"]


def test_an_admin_who_tries_their_own_link_keeps_their_role_and_the_link(invite, boss):
    assert "already a member" in client_of(boss).post(invite("viewer")).text
    assert (roles(), Invitation.objects.count()) == ({"boss": "admin"}, 1)


@pytest.mark.parametrize("event", ["expiry", "withdrawal", "the sender's removal"])
def test_an_invitation_lapses(clock, invite, boss, client, event):
    link = invite("admin")
    if event == "expiry":
        clock.advance(days=7)
    elif event == "withdrawal":
        client_of(boss).post(f"/settings/invitations/{Invitation.objects.get().pk}/withdraw/")
    else:
        members.remove_member(boss.memberships.get(), access=OPERATOR)
    assert client.post(link, NEW_LOGIN).status_code == 404


@pytest.mark.parametrize(("action", "left"), [("role", {"boss": "viewer"}), ("remove", {})])
def test_the_last_admin_stays_until_there_is_another(boss, make_user, action, left):
    path, client = f"/settings/members/{boss.memberships.get().pk}/{action}/", client_of(boss)
    assert "last admin" in client.post(path, {"role": "viewer"}, follow=True).text
    assert roles() == {"boss": "admin"}
    make_user("admin", username="next")
    assert client.post(path, {"role": "viewer"}).url == "/"
    assert roles() == {"next": "admin"} | left


def test_an_unknown_role_is_refused(boss, make_user):
    member = make_user("viewer", username="member").memberships.get()
    client_of(boss).post(f"/settings/members/{member.pk}/role/", {"role": "owner"})
    assert roles()["member"] == "viewer"


@pytest.mark.django_db(transaction=True)
def test_two_admins_cannot_remove_each_other_at_once(boss, make_user):
    other, together = make_user("admin"), Barrier(2)

    def remove(by, whom):
        with closing(connection), suppress(Refused):
            access, membership = access_of_user(by), whom.memberships.get()
            together.wait(30)
            members.remove_member(membership, access=access)

    with ThreadPoolExecutor(2) as threads:
        list(threads.map(remove, [boss, other], [other, boss]))
    assert list(roles().values()) == ["admin"]


def test_a_key_is_shown_once_and_works_until_it_is_revoked(clock, boss, advertiser):
    client, form = (
        client_of(boss),
        {"name": "edge", "scope": "serve", "advertiser": advertiser.pk, "days": 30},
    )
    text = secret_in(client.post("/settings/keys/", form))
    server, key = Client(headers={"Authorization": f"Bearer {text}"}), ApiKey.objects.get()
    assert server.get("/api/v1/bids/").status_code == 200
    page = client.get("/settings/keys/").text
    assert text[-48:] not in page
    assert "Last used 10 Jun 2026, 12:00 UTC" in page
    assert "Expiry 10 Jul 2026, 12:00 UTC" in page
    client.post(f"/settings/keys/{key.pk}/revoke/")
    assert server.get("/api/v1/bids/").status_code == 401


@pytest.mark.parametrize("path", ["/settings/", "/settings/keys/", "/settings/destinations/"])
@pytest.mark.parametrize("where", ["all", "only managed"])
def test_an_admin_adds_nothing_beyond_their_own_advertiser(boss, make_advertiser, path, where):
    managed = Membership.objects.create(user=boss, advertiser=make_advertiser("Rival"), role="manager")
    form = {"name": "k", "scope": "manage", "role": "admin", "address": "a@example.com"}
    answer = client_of(boss).post(
        path, form | {"advertiser": "" if where == "all" else managed.advertiser_id}
    )
    assert list(answer.context["form"].errors) == ["advertiser"]
    assert not any(model.objects.exists() for model in (ApiKey, Destination, Invitation))


def test_a_webhooks_secret_and_path_are_not_shown_again(boss, advertiser, settings):
    settings.WEBHOOK_ALLOW_PRIVATE = True
    client, form = client_of(boss), {"advertiser": advertiser.pk, "address": "http://127.0.0.1/sesame-1234"}
    secret = secret_in(client.post("/settings/destinations/", form))
    page = client.get("/settings/destinations/").text
    assert secret == Destination.objects.get().secret
    assert "127.0.0.1/…1234" in page
    assert secret not in page
    assert "sesame" not in page
