from datetime import timedelta
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.utils import timezone

from campaigns.errors import Refused
from campaigns.management.lookups import find_advertiser
from campaigns.models import Scope
from campaigns.selectors.access import OPERATOR
from campaigns.services.keys import create_key

_LONGEST_DAYS = 3650


class Command(BaseCommand):
    help = "Make an API key and print it, once, as the last line."
    requires_system_checks: list[str] = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--name", required=True, help="what the key is for")
        parser.add_argument(
            "--scope",
            required=True,
            choices=Scope.values,
            help="serve adds reporting to read; manage adds editing",
        )
        parser.add_argument(
            "--advertiser", help="an id or a name; without it the key reaches every advertiser"
        )
        parser.add_argument("--days", type=int, help="until it expires; never by default")

    def handle(
        self, *args: Any, name: str, scope: str, advertiser: Any, days: int | None, **options: Any
    ) -> None:
        if days is not None and not 1 <= days <= _LONGEST_DAYS:
            raise CommandError(f"--days must be from 1 to {_LONGEST_DAYS}.")
        owner = None if advertiser is None else find_advertiser(str(advertiser))
        expires_at = timezone.now() + timedelta(days=days) if days else None
        try:
            _, text = create_key(
                access=OPERATOR, name=name, scope=scope, advertiser=owner, expires_at=expires_at
            )
        except Refused as refusal:
            raise CommandError(refusal) from None
        self.stderr.write(f"A {scope} key for {owner or 'every advertiser'}. It is not shown again.", str)
        self.stdout.write(text)
