"""Makes every form safe to send twice: the same form with the same contents is carried out once.

A view has carried its form out if it redirects with no error or warning, or if it calls `mark_carried_out`.
Any other answer is a refusal or a preview, and the form can be sent again.
"""

import hashlib
import json
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from datetime import timedelta

import msgspec
from django.contrib import messages
from django.db import InterfaceError, OperationalError, transaction
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import redirect
from django.urls import Resolver404, resolve
from django_htmx.http import HttpResponseClientRedirect

from campaigns.errors import Busy
from campaigns.models import Status, waits
from campaigns.request_kinds import Kind, kind_of
from campaigns.services import sends

TOKEN_FIELD = "send_token"
DOUBLE_CLICK = timedelta(seconds=10)  # a later repeat is told that it is one
SECRET_SHOWN_FOR = timedelta(minutes=10)

_ALREADY_SENT = "You had already sent this form, and it was carried out then. Nothing was done again."
_NO_ANSWER = "The database is busy, or did not answer. Reload this page: it is safe to send the form again."
# Previews store nothing, and reset mail has a limit of its own, which a mail that failed does not use up.
_FREELY_REPEATED = ("campaign-new-preview", "campaign-edit-preview", "password_reset")
# An import gives its transaction up for an edit. Settling takes many short ones, so that polls do not wait.
_WITH_OWN_TRANSACTIONS = ("import", "server-release")


class Answer(msgspec.Struct):
    user_id: int | None  # who was logged in afterwards
    location: str
    notes: list[tuple[int, str]]  # each message's level and text
    page: bytes | None = None  # in place of a redirect


def mark_carried_out(request: HttpRequest) -> None:
    """Marks the send as done, for a view that has a secret to show and so answers with no redirect."""
    vars(request)["is_carried_out"] = True


class SendOnceMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if not (route := _guarded_route(request)):
            return self.get_response(request)
        name = _name_of(request)
        try:
            with _transaction(request, route), sends.once(name) as turn:
                if turn.earlier_answer is None:
                    return self._carry_out(request, turn)
        except (Busy, OperationalError, InterfaceError):
            list(messages.get_messages(request))  # drops the news of a success that may not have been stored
            return HttpResponse(_NO_ANSWER, "text/plain", 503, headers={"Retry-After": "1"})
        answer = msgspec.msgpack.decode(turn.earlier_answer, type=Answer)
        if answer.user_id == request.user.pk:
            return _repeat(request, answer, turn.age)
        # The first send began or renewed a session, and the browser dropped its cookie with its answer.
        if route == "login":
            return self.get_response(request)
        messages.info(request, f"{_ALREADY_SENT} Log in to go on.")
        return redirect("login")

    def _carry_out(self, request: HttpRequest, turn: sends.Turn) -> HttpResponse:
        older_notes = len(messages.get_messages(request))
        response = self.get_response(request)
        answer = None
        if response.status_code >= 500:
            if not transaction.get_autocommit():
                transaction.set_rollback(True)
        elif location := response.get("Location") or response.get("HX-Redirect"):
            notes = _waiting_notes(request)[older_notes:]
            # A redirect to the login page is a refusal too.
            was_let_in = request.user.is_authenticated or not location.startswith("/login/?")
            if was_let_in and all(level < messages.WARNING for level, _ in notes):
                answer = Answer(request.user.pk, location, notes)
        elif vars(request).get("is_carried_out"):
            answer = Answer(request.user.pk, request.get_full_path(), [], response.content)
        if answer:
            turn.answer = msgspec.msgpack.encode(answer)
        return response


def _guarded_route(request: HttpRequest) -> str | None:
    """The route's name, unless this request is to be carried out each time that it comes."""
    if request.method != "POST" or request.path_info.startswith("/api/") or not request.POST.get(TOKEN_FIELD):
        return None
    try:
        route = resolve(request.path_info).view_name
    except Resolver404:
        return None
    # A pause does no harm twice, and must work even from a page that has sent one before.
    is_pause = route.endswith("-status") and request.POST.get("status") == Status.PAUSED
    return None if is_pause or route in _FREELY_REPEATED else route


def _name_of(request: HttpRequest) -> str:
    files = []
    for field, uploads in request.FILES.lists():
        for upload in uploads:
            digest = hashlib.sha256()
            for chunk in upload.chunks():
                digest.update(chunk)
            upload.seek(0)
            files.append([field, upload.name, digest.hexdigest()])
    return json.dumps(["form", request.get_full_path(), sorted(request.POST.lists()), files])


def _transaction(request: HttpRequest, route: str) -> AbstractContextManager:
    if route in _WITH_OWN_TRANSACTIONS:
        return nullcontext()
    if kind_of("POST", request.path_info) is Kind.EDIT:
        more_seconds = len(request.POST.getlist("campaigns")) // 100
        return waits.brief(lock_seconds=waits.USUAL_LOCK_SECONDS, more_seconds=more_seconds)
    return transaction.atomic()


def _waiting_notes(request: HttpRequest) -> list[tuple[int, str]]:
    storage = messages.get_messages(request)
    notes = [(message.level, str(message)) for message in storage]
    storage.used = False  # type: ignore[union-attr]  # or reading them would use them up
    return notes


def _repeat(request: HttpRequest, answer: Answer, age: timedelta) -> HttpResponse:
    if answer.page is not None and age <= SECRET_SHOWN_FOR:
        return HttpResponse(answer.page, headers={"Cache-Control": "no-store"})
    waiting = _waiting_notes(request)
    for note in answer.notes if age <= DOUBLE_CLICK else [(messages.INFO, _ALREADY_SENT)]:
        if note not in waiting:
            messages.add_message(request, *note)
    leads_on = HttpResponseClientRedirect if "HX-Request" in request.headers else HttpResponseRedirect
    return leads_on(answer.location)
