import os
import re
import socket
from dataclasses import fields
from typing import Any
from urllib.parse import quote

from django.core.management.base import BaseCommand, CommandError, CommandParser

from brandpacing.local.folder import DataFolder
from campaigns.bidder.options import Options
from campaigns.client import ApiError, Undelivered
from campaigns.management.arguments import KEY_VARIABLE, SUPPRESSED, api_key, number_between, text_like

_TOKEN_VARIABLE = "BRANDPACING_BIDDER_TOKEN"
_NOTICE_VARIABLE = "BRANDPACING_BIDDER_NOTICE_URL"
_ORIGIN = r"https?://[\w.:\[\]-]+"


class Command(BaseCommand):
    help = "Bid in OpenRTB auctions, for the campaigns that have a creative."
    requires_system_checks: list[str] = []
    suppressed_base_arguments = SUPPRESSED

    def add_arguments(self, parser: CommandParser) -> None:
        def add(name: str, meaning: str, **more: Any) -> None:
            if default := more.pop("default", getattr(Options, name.replace("-", "_"), None)):
                more["default"], meaning = default, f"{meaning} Default: %(default)s."
            parser.add_argument(f"--{name}", help=meaning, **more)

        add("url", "The service.", default="http://127.0.0.1:8000")
        add("key", f"An API key with the serve scope. Default: ${KEY_VARIABLE}.")
        add("host", "The address to listen on.")
        add("port", "The port to listen on.", type=number_between(0, 65_535), metavar="N")
        add("token", f"What a request must carry. Default: ${_TOKEN_VARIABLE}, or one that is made and kept.")
        add("public", "Also take requests with no token, as from browsers.", action="store_true")
        add(
            "origin",
            "With --public, a site whose pages may ask. May be repeated. Default: pages on localhost.",
            action="append",
            type=text_like(f"{_ORIGIN}/?|", "an origin such as https://example.com"),
        )
        add(
            "rate-limit",
            "With --public, requests a second from one address.",
            type=number_between(1, 10**6),
            metavar="N",
        )
        add(
            "notice-url",
            f"Where notices reach this very process. Without it or ${_NOTICE_VARIABLE}: the request's host.",
            default=os.environ.get(_NOTICE_VARIABLE),
            type=text_like(rf"{_ORIGIN}[\w./-]*|", "an address such as https://bid.example.com"),
            metavar="URL",
        )
        add(
            "hold-seconds",
            "How long an offer holds its price, where the request has no `imp.exp`.",
            type=number_between(1, 3600),
            metavar="N",
        )
        add(
            "longest-hold-seconds",
            "A slot that may be billed later than this gets no bid.",
            type=number_between(1, 86_400),
            metavar="N",
        )
        add(
            "journal-megabytes",
            "How much disk remembers past offers, so that a late bill counts once.",
            type=number_between(1, 10**6),
            metavar="N",
        )
        add("no-shading", "Offer the full bid in first-price auctions too.", action="store_true")
        add(
            "currency",
            "Of a request or a floor that names none.",
            type=text_like("[A-Za-z]{3}", "a code such as USD"),
        )
        add("seat", "The bidder's name at the exchange, or in Prebid.")
        add(
            "source",
            "This process's name, in stats and for its files. Default: from the machine and the port.",
            type=text_like(r"\w[\w.-]{0,99}", "a name of letters, digits, dots and dashes"),
        )

    def handle(self, *args: Any, **given: Any) -> None:
        from campaigns.bidder.server import run  # `brandpacing --help` loads every command

        if given["origin"] and any(given["origin"]) and not given["public"]:
            raise CommandError("--origin is for a bidder that is --public.")
        if given["hold_seconds"] > given["longest_hold_seconds"]:
            raise CommandError("--hold-seconds cannot be more than --longest-hold-seconds.")
        host, key = given["host"], api_key(given["key"])
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            listener = socket.create_server((host, given["port"]), family=family, backlog=2048)
        except OSError as error:
            raise CommandError(f"Cannot listen on {host}, port {given['port']}: {error.strerror}.") from None
        port, folder = listener.getsockname()[1], DataFolder(DataFolder.from_environment().path / "bidder")
        source = given["source"] or re.sub(r"[^\w.-]", "-", f"bidder-{socket.gethostname()[:80]}-{port}")
        chosen_token = given["token"] or os.environ.get(_TOKEN_VARIABLE)
        given |= {
            "key": key,
            "source": source,
            "files": folder.path / source,
            "secret": folder.secret(f"{source}.secret"),
            "token": chosen_token or folder.secret("token", entropy_bytes=24),
            "origins": tuple(origin.lower().rstrip("/") for origin in given["origin"] or () if origin),
            "notice_url": (given["notice_url"] or "").rstrip("/"),
            "currency": given["currency"].upper(),
        }
        options = Options(**{field.name: given[field.name] for field in fields(Options)})
        address = f"http://{f'[{host}]' if ':' in host else host}:{port}"

        def announce() -> None:
            token = "YOUR_TOKEN" if chosen_token else quote(options.token)
            self.stdout.write(
                f"The bidder is running at {address}/openrtb, as {source}.\n"
                f"  Token: {'as you gave it' if chosen_token else token}\n"
                f"  Trial page: {address}/try?token={token}"
            )
            if options.public:
                self.stdout.write("It is public, so anyone who can reach it can fake deliveries.")
            self.stdout.flush()

        try:
            with listener:
                run(options, listener, on_ready=announce)
        except Undelivered as error:
            raise CommandError(f"{error} They are in its journal, and go at its next start.") from None
        except (ApiError, OSError, ValueError) as error:
            raise CommandError(error) from None
