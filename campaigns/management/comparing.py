"""What `simulate` and `backtest` share: their options, the progress bar and the outputs."""

import sys
from collections.abc import Mapping
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any, Generic, TypeVar

from django.core.management.base import BaseCommand, CommandError, CommandParser
from tqdm import tqdm

from campaigns.management.outputs import STANDARD_OUTPUT, check_outputs, write_output
from campaigns.simulation.comparison import Progress
from campaigns.simulation.options import Option, Options, SimulationError
from campaigns.simulation.results import Comparison
from campaigns.web.simulator.outputs import as_html, as_json
from campaigns.web.simulator.summary import as_text

AnyOptions = TypeVar("AnyOptions", bound=Options)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


class ComparingCommand(BaseCommand, Generic[AnyOptions]):
    requires_system_checks: list[str] = []
    suppressed_base_arguments = {"--version", "--settings", "--pythonpath", "--no-color", "--force-color"}
    options_class: type[AnyOptions]

    def compare(self, options: AnyOptions, arguments: Mapping[str, Any], progress: Progress) -> Comparison:
        raise NotImplementedError

    def add_arguments(self, parser: CommandParser) -> None:
        parser.epilog = (
            "Bids and caps are per conversion: a view, or for awareness one impression (CPM / 1,000)."
        )
        parser.add_argument(
            "--json", type=Path, metavar="FILE", help="Write the result as JSON; - prints it."
        )
        parser.add_argument("--html", type=Path, metavar="FILE", help="Write a self-contained report.")
        for declared in fields(self.options_class):
            option, flag = Option.of(declared), _flag(declared.name)
            help = option.help.replace("%", "%%")
            if option.kind is bool:
                parser.add_argument(flag, action="store_true", help=help)
                continue
            parser.add_argument(
                flag,
                type=option.kind,
                choices=option.choices,
                metavar=None if option.choices else "N",
                required=declared.default is MISSING,
                default=declared.default,
                help=help if declared.default in (MISSING, None) else f"{help} Default: %(default)s.",
            )

    def handle(self, *args: Any, **arguments: Any) -> None:
        outputs = {name: Path(arguments[name]) for name in ("json", "html") if arguments[name]}
        check_outputs(outputs, log=arguments.get("log"))
        try:
            options = self.options_class(
                **{each.name: arguments[each.name] for each in fields(self.options_class)}
            )
            comparison = self._with_progress_bar(options, arguments)
        except SimulationError as error:
            raise CommandError(f"{_flag(error.option)}: {error}" if error.option else error) from None
        if STANDARD_OUTPUT not in outputs.values():
            self.stdout.write(as_text(comparison))
        for name, path in outputs.items():
            write_output(path, (as_json if name == "json" else as_html)(comparison), stdout=self.stdout)

    def _with_progress_bar(self, options: AnyOptions, arguments: Mapping[str, Any]) -> Comparison:
        bars: list[tqdm] = []  # made at the first step, so that a refusal prints nothing else

        def show(stage: str, fraction: float) -> None:
            if not bars:
                bars.append(
                    tqdm(
                        desc=stage,
                        total=1,
                        smoothing=0,
                        miniters=0,
                        mininterval=0.2 if sys.stderr.isatty() else 10,
                        bar_format="{desc:21}{percentage:3.0f}% |{bar}| {elapsed}, {remaining} to go",
                        disable=not arguments["verbosity"],
                    )
                )
            bars[0].set_description_str(stage, refresh=False)
            bars[0].update(fraction - bars[0].n)

        try:
            return self.compare(options, arguments, show)
        finally:
            for bar in bars:
                bar.close()
