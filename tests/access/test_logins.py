import re
import socket

import pytest
from django.contrib.auth import get_user
from django.test import Client

PASSWORD, NEW = "correct horse 42", "battery staple 77"
NEW_TWICE = {"new_password1": NEW, "new_password2": NEW}

pytestmark = pytest.mark.usefixtures("clock")


@pytest.fixture
def user(make_user):
    user = make_user(username="ada")
    user.email = "ada@example.com"
    user.save()
    return user


def log_in(password, path="/login/", **headers):
    return Client().post(path, {"username": "ada", "password": password}, headers=headers)


def ask_for_reset(client, email="ada@example.com", **headers):
    return client.post("/reset/", {"email": email}, headers=headers)


def test_logging_in_returns_to_the_page_asked_for_but_never_to_another_site(user):
    assert log_in(PASSWORD, "/login/?next=/alerts/").url == "/alerts/"
    assert log_in(PASSWORD, "/login/?next=https://example.org/").url == "/"


def test_five_wrong_passwords_lock_even_the_right_one_for_fifteen_minutes(user, clock):
    assert [log_in("guess").status_code for _ in range(5)] == [200] * 4 + [429]
    clock.advance(minutes=14)
    assert "locked for 15 minutes" in log_in(PASSWORD).text
    clock.advance(seconds=61)
    assert log_in(PASSWORD).status_code == 302


def test_behind_a_proxy_the_lock_follows_the_address_that_the_proxy_saw(user, settings):
    settings.PROXY_COUNT = 1
    for forged in range(5):
        log_in("guess", x_forwarded_for=f"192.0.2.{forged}, 198.51.100.1")
    assert log_in(PASSWORD, x_forwarded_for="192.0.2.9, 198.51.100.1").status_code == 429
    assert log_in(PASSWORD, x_forwarded_for="198.51.100.2").status_code == 302


def test_without_a_proxy_a_forwarded_address_is_not_believed(user):
    for forged in range(5):
        log_in("guess", x_forwarded_for=f"192.0.2.{forged}")
    assert log_in(PASSWORD, x_forwarded_for="192.0.2.9").status_code == 429


@pytest.mark.parametrize(
    ("path", "fields"),
    [("/login/?next=%00", {}), ("/login/", {"next": "\0"}), ("/login/", {"username": "a\0" * 300})],
)
def test_a_failed_login_with_odd_text_is_only_a_failed_login(client, user, path, fields):
    assert client.post(path, {"username": "ada", "password": "guess"} | fields).status_code == 200


def test_changing_the_password_logs_other_sessions_out(user):
    here, there = Client(), Client()
    for client in (here, there):
        client.post("/login/", {"username": "ada", "password": PASSWORD})
    here.post("/account/password/", {"old_password": PASSWORD} | NEW_TWICE)
    assert [client.get("/account/").status_code for client in (here, there)] == [200, 302]
    assert log_in(NEW).status_code == 302


def test_logging_out_ends_the_session(client, user):
    client.force_login(user)
    client.post("/logout/")
    assert not get_user(client).is_authenticated


def test_a_reset_link_names_the_base_url_and_works_once(client, user, settings, mailoutbox):
    settings.BASE_URL = "https://pacing.example.com"
    ask_for_reset(client, host="localhost")
    path = re.search(r"https://pacing\.example\.com(/\S+)", mailoutbox[0].body)[1]
    client.post(client.get(path).url, NEW_TWICE)
    assert log_in(NEW).status_code == 302
    assert "no longer works" in Client().get(path, follow=True).text


def test_reset_mail_is_throttled_and_the_answer_gives_nothing_away(client, user, clock, mailoutbox):
    emails = ["ada@example.com", "ADA@example.com", "nobody@example.com"]
    assert {ask_for_reset(client, email).url for email in emails} == {"/reset/sent/"}
    assert len(mailoutbox) == 1
    clock.advance(minutes=15)
    ask_for_reset(client)
    assert len(mailoutbox) == 2


def test_without_a_mail_server_no_reset_link_reaches_the_log(client, user, settings, capsys):
    settings.EMAIL_BACKEND = "django.core.mail.backends.console.EmailBackend"
    assert "changepassword" in client.get("/reset/").text
    ask_for_reset(client)
    assert "/reset/" not in capsys.readouterr().out


@pytest.mark.parametrize(
    ("password", "stored"), [("guess", "ada@example.com"), (PASSWORD, "new@example.com")]
)
def test_changing_the_email_address_needs_the_password(client, user, password, stored):
    client.force_login(user)
    client.post("/account/", {"email": "new@example.com", "password": password})
    user.refresh_from_db()
    assert user.email == stored


def test_a_reset_lifts_the_lock_and_can_be_sent_twice(client, user, mailoutbox):
    assert [log_in("guess").status_code for _ in range(5)][-1] == 429
    ask_for_reset(client)
    path = client.get(re.search(r"(/reset/\S+)", mailoutbox[0].body)[1]).url
    for _ in range(2):
        assert "Log in with it" in client.post(path, NEW_TWICE | {"send_token": "once"}, follow=True).text
    assert log_in(NEW).status_code == 302


def test_wrong_passwords_from_one_page_all_count(user):
    form = {"username": "ada", "password": "guess", "send_token": "once"}
    assert [Client().post("/login/", form).status_code for _ in range(5)] == [200] * 4 + [429]


def test_a_reset_mail_that_failed_does_not_hold_up_the_next(client, user, settings, mailoutbox):
    form, working = {"email": user.email, "send_token": "once"}, settings.EMAIL_BACKEND
    with socket.socket() as down:
        down.bind(("127.0.0.1", 0))
        settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
        settings.EMAIL_HOST, settings.EMAIL_PORT = down.getsockname()
        assert client.post("/reset/", form).url == "/reset/sent/"
    settings.EMAIL_BACKEND = working
    for _ in range(2):
        client.post("/reset/", form)
    assert [mail.to for mail in mailoutbox] == [[user.email]]
