from collections.abc import Mapping
from pathlib import Path
from typing import Any

from django.core.management.base import CommandError, CommandParser

from campaigns.management.comparing import ComparingCommand
from campaigns.simulation.comparison import Progress
from campaigns.simulation.options import BacktestOptions
from campaigns.simulation.results import Comparison
from campaigns.simulation.studies import backtest
from campaigns.tables import ReadOptions, TableError, add_read_arguments, read_auction_log


class Command(ComparingCommand[BacktestOptions]):
    help = "Compare the controllers on your own auction log. Needs no database."
    options_class = BacktestOptions

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "log",
            type=Path,
            metavar="LOG",
            help="CSV or XLSX with price_cpm, and perhaps rate, converted and time.",
        )
        super().add_arguments(parser)
        add_read_arguments(parser)

    def compare(
        self, options: BacktestOptions, arguments: Mapping[str, Any], progress: Progress
    ) -> Comparison:
        path = arguments["log"]
        try:
            log = read_auction_log(path, options=ReadOptions.from_mapping(arguments))
        except TableError as error:
            raise CommandError(error) from None
        return backtest(log, options, progress, name=path.name)
