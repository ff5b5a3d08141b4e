"""A form's hidden fields. They are built into every template, so that no form can lack its token."""

import secrets
from urllib.parse import urlencode

from django import template
from django.template.defaulttags import CsrfTokenNode
from django.utils.html import format_html
from django.utils.safestring import SafeString

from campaigns.models import Campaign, Order
from campaigns.web.seen import Subject, state_of
from campaigns.web.sends import TOKEN_FIELD

register = template.Library()


def _hidden(name: str, value: object) -> SafeString:
    return format_html('<input type="hidden" name="{}" value="{}">', name, value)


@register.simple_tag(takes_context=True)
def csrf_token(context: template.Context) -> str:
    """Django's own field, and a token that names this showing of the form."""
    return format_html(
        "{}{}", CsrfTokenNode().render(context), _hidden(TOKEN_FIELD, secrets.token_urlsafe(16))
    )


@register.simple_tag
def seen_state(subject: Subject) -> str:
    """What `check_seen` reads."""
    state = _hidden("seen", urlencode(state_of(subject)))
    return state + _hidden("version", subject.version) if isinstance(subject, Campaign | Order) else state
