import signal
import threading
from argparse import ArgumentParser
from typing import Any

from django.core.management import BaseCommand, CommandError
from django.db import connections
from django.utils import timezone

from campaigns.client import ApiError, Undelivered
from campaigns.demo.ad_server import serve
from campaigns.demo.examples import SOURCE
from campaigns.demo.story import ACCESS
from campaigns.management.demo_data import require_demo_data
from campaigns.models import AdServer, ApiKey
from campaigns.services import fleet
from campaigns.services.keys import create_key

_KEY_NAME = "Simulated ad server"


class Command(BaseCommand):
    help = "Serve the example campaigns in simulated markets, over REST."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--url", required=True, help="the address of the running demo")

    def handle(self, *args: Any, url: str, **options: Any) -> None:
        require_demo_data()
        # Only a key's hash is stored, so each start needs a new one.
        ApiKey.objects.filter(name=_KEY_NAME, created_by=ACCESS.actor).delete()
        _, key = create_key(access=ACCESS, name=_KEY_NAME, scope="serve", advertiser=None)
        # What an earlier run bought and did not report was never real, so nothing is held back for it.
        AdServer.objects.filter(source=SOURCE).update(has_left=True)
        fleet.release(SOURCE, access=ACCESS, now=timezone.now())
        connections.close_all()
        # No last report, as the web server stops at the same moment. The next start plays that time again.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        try:
            serve(url, key, stop=threading.Event())
        except (ApiError, Undelivered, ValueError) as error:
            raise CommandError(error) from error
