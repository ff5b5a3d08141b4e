"""API keys. A key reads `bp_<public id>_<secret>`."""

import hashlib
import hmac
import re
import secrets
from datetime import datetime, timedelta

from django.db import DEFAULT_DB_ALIAS
from django.utils import timezone

from campaigns.models import Advertiser, ApiKey, plans, sql
from campaigns.selectors.access import Access, Level
from campaigns.services.validation import validate

_FORM = re.compile(r"bp_([0-9a-f]{12})_([0-9a-f]{48})")
_USE_RECORDED_EVERY = timedelta(minutes=1)  # a write per request would be most of a poll's cost
# So would the ORM's work on this query.
_COLUMNS = [field.attname for field in ApiKey._meta.concrete_fields]
_KEY_SQL = f"SELECT {', '.join(_COLUMNS)} FROM campaigns_apikey WHERE public_id = %s"


class BadKey(Exception):
    def __init__(self, message: str, key_name: str | None = None) -> None:
        super().__init__(message)
        self.key_name = key_name


def create_key(
    *,
    access: Access,
    name: str,
    scope: str,
    advertiser: Advertiser | None,
    expires_at: datetime | None = None,
) -> tuple[ApiKey, str]:
    """The stored key, and the text that will never be available again."""
    access.require(Level.ADMIN, advertiser.pk if advertiser else None)
    public_id, secret = secrets.token_hex(6), secrets.token_hex(24)
    key = ApiKey(
        name=name,
        public_id=public_id,
        digest=_digest(secret),
        scope=scope,
        advertiser=advertiser,
        created_by=access.actor,
        expires_at=expires_at,
    )
    validate(key)
    key.save()
    return key, f"bp_{public_id}_{secret}"


def revoke_key(key: ApiKey, *, access: Access) -> None:
    access.require(Level.ADMIN, key.advertiser_id)
    ApiKey.objects.filter(pk=key.pk, revoked_at=None).update(revoked_at=timezone.now())


@plans.kept()
def use_key(text: str) -> ApiKey:
    """The key that this text unlocks, with the use recorded."""
    parts = _FORM.fullmatch(text)
    found = sql.fetch(_KEY_SQL, [parts[1]]) if parts else []
    key = ApiKey.from_db(DEFAULT_DB_ALIAS, _COLUMNS, found[0]) if found else None
    if not (parts and key and hmac.compare_digest(key.digest, _digest(parts[2]))):
        raise BadKey("This API key is not known.")
    now = timezone.now()
    if key.revoked_at:
        raise BadKey("This API key was revoked.", key.name)
    if key.expires_at and key.expires_at <= now:
        raise BadKey("This API key has expired.", key.name)
    if not key.last_used_at or now - key.last_used_at >= _USE_RECORDED_EVERY:
        ApiKey.objects.filter(pk=key.pk).update(last_used_at=now)
    return key


def _digest(secret: str) -> str:
    # A random 192-bit secret cannot be guessed, so a slow password hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()
