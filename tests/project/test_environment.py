import pytest
from django.core.exceptions import ImproperlyConfigured

from brandpacing import environment


@pytest.mark.parametrize(
    ("read", "value"),
    [
        (lambda name: environment.number(name, 1), "fast"),
        (lambda name: environment.number(name, 1), "0"),
        (lambda name: environment.number(name, 1), "nan"),
        (lambda name: environment.whole_number(name, 1), "1.5"),
        (lambda name: environment.whole_number(name, 1), "0"),
        (environment.flag, "ture"),
        (environment.database, "mysql://me:hunter2@host/name"),
        (environment.database, "postgresql://me:hunter2@host:port/name"),
        (environment.database, "postgresql://me:12/hunter2@host/name"),
        (environment.mail, "smtp+tls://me:hunter2/x@host:587"),
        (environment.mail, "smtp+tls://me:25#hunter2@host:587"),
        (environment.mail, "pigeon://me:hunter2@host"),
        (environment.broker, "redis://:hunter2/x@host:6379/0"),
    ],
)
def test_a_bad_value_is_refused_by_name_and_no_password_is_shown(monkeypatch, read, value):
    monkeypatch.setenv("SOME_SETTING", value)
    with pytest.raises(ImproperlyConfigured, match="SOME_SETTING must") as refusal:
        read("SOME_SETTING")
    assert "hunter2" not in str(refusal.value)


def test_an_empty_variable_means_the_default(monkeypatch):
    monkeypatch.setenv("SOME_SETTING", "")
    assert environment.number("SOME_SETTING", 0.5) == 0.5
    assert environment.whole_number("SOME_SETTING", 35) == 35
    assert environment.flag("SOME_SETTING") is False


def test_a_database_url_keeps_its_password_and_options(monkeypatch):
    monkeypatch.setenv("SOME_SETTING", "postgresql://me:p%40ss@db.example.com:6432/ads?sslmode=require")
    found = environment.database("SOME_SETTING")
    assert (found["PASSWORD"], found["PORT"], found["OPTIONS"]) == ("p@ss", 6432, {"sslmode": "require"})
