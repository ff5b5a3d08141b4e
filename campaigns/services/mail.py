"""What every outgoing message shares."""

import re

from django.conf import settings

_NO_SERVER = ("django.core.mail.backends.console.", "django.core.mail.backends.dummy.")
_LINK_OR_MENTION_MARK = re.compile(r"[.:@#](?=\S)")
_BRACKETS = str.maketrans(
    "<>", "\N{SINGLE LEFT-POINTING ANGLE QUOTATION MARK}\N{SINGLE RIGHT-POINTING ANGLE QUOTATION MARK}"
)


def can_send_mail() -> bool:
    return not settings.EMAIL_BACKEND.startswith(_NO_SERVER)


def site_link(path: str) -> str:
    """A link to this site. It never uses the request's Host header, which is the sender's to choose."""
    return f"{settings.BASE_URL}{path}"


def inert(text: str) -> str:
    """A user's text, made to read the same on one line without becoming a link, a mention or a header."""
    one_line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return _LINK_OR_MENTION_MARK.sub("\\g<0>\N{ZERO WIDTH SPACE}", one_line.translate(_BRACKETS))
