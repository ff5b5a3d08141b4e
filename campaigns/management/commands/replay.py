import sys
from argparse import ArgumentTypeError
from contextlib import suppress
from dataclasses import fields
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser
from tqdm import tqdm

from campaigns import limits
from campaigns.client import ApiError, Undelivered
from campaigns.management.arguments import KEY_VARIABLE, SUPPRESSED, api_key, number_between
from campaigns.management.outputs import STANDARD_OUTPUT, check_outputs, write_output
from campaigns.models import Controller, Objective
from campaigns.replay.flight import Flight, ReplayError, replay
from campaigns.tables import ReadOptions, TableError, add_read_arguments, read_auction_log

_seconds = number_between(1, 86_400)


def _money(text: str) -> Decimal:
    with suppress(InvalidOperation):
        if 0 < Decimal(text) <= limits.LARGEST_AMOUNT:
            return Decimal(text)
    raise ArgumentTypeError(f"{text!r} is not an amount above zero, such as 1500 or 0.004")


class Command(BaseCommand):
    help = "Replay an auction log against a running service, over REST and in real time."
    requires_system_checks: list[str] = []
    suppressed_base_arguments = SUPPRESSED

    def add_arguments(self, parser: CommandParser) -> None:
        parser.epilog = (
            "Bids and caps are per conversion: a view, or for awareness one impression (CPM / 1,000)."
        )
        add = parser.add_argument
        add(
            "log",
            type=Path,
            metavar="LOG",
            help="CSV or XLSX with price_cpm, and perhaps rate, converted and time.",
        )
        add("--url", default="http://127.0.0.1:8000", help="The service. Default: %(default)s.")
        add("--key", help=f"An API key with the manage scope. Default: ${KEY_VARIABLE}.")
        add("--budget", type=_money, required=True, metavar="N", help="In the currency of the log's prices.")
        add("--cost-cap", type=_money, metavar="N", help="Without one, maximum delivery.")
        add("--initial-bid", type=_money, metavar="N", help="Without one, the engine finds the market.")
        add("--objective", choices=Objective.values, help="Default: video_views if the log has rates.")
        add(
            "--controller",
            choices=[each for each in Controller.values if each != Controller.EXTERNAL],
            default=Flight.controller,
        )
        add(
            "--seconds",
            type=_seconds,
            default=Flight.seconds,
            metavar="N",
            help="The flight. Default: %(default)s.",
        )
        add(
            "--cycle-seconds",
            type=_seconds,
            default=Flight.cycle_seconds,
            metavar="N",
            help="Default: %(default)s.",
        )
        owner = parser.add_mutually_exclusive_group().add_argument
        owner("--advertiser", type=int, metavar="ID", help="Default: one named “Replays in CURRENCY”.")
        owner("--currency", type=str.upper, default=Flight.currency, help="Default: %(default)s.")
        add("--json", type=Path, metavar="FILE", help="Write the result as JSON; - prints it.")
        add_read_arguments(parser)

    def handle(self, *args: Any, log: Path, url: str, json: Path | None, **options: Any) -> None:
        key = api_key(options["key"])
        log, json = Path(log), json and Path(json)
        check_outputs({"json": json} if json else {}, log=log)
        options["name"] = f"Replay of {log.name[:150].encode(errors='replace').decode()}"
        flight = Flight(**{field.name: options[field.name] for field in fields(Flight)})
        try:
            auctions = read_auction_log(log, options=ReadOptions.from_mapping(options))
            for note in auctions.notes:
                self.stderr.write(note, str)
            with tqdm(
                total=flight.seconds,
                delay=1,
                mininterval=0.2 if sys.stderr.isatty() else 30,
                bar_format="Replaying {percentage:3.0f}% |{bar}| {n:.0f} of {total} s",
                disable=not options["verbosity"],
            ) as bar:
                result = replay(auctions, flight, url=url, key=key, progress=lambda s: bar.update(s - bar.n))
        except (TableError, ReplayError, ApiError, Undelivered, ValueError) as error:
            raise CommandError(error) from None
        if json != STANDARD_OUTPUT:
            self.stdout.write(result.as_text())
        if json:
            write_output(json, result.as_json(), stdout=self.stdout)
        if result.differences:
            raise CommandError(
                f"The service's totals differ from the replay's: {'; '.join(result.differences)}."
            )
