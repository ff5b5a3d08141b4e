from collections.abc import Mapping
from typing import Any

from campaigns.management.comparing import ComparingCommand
from campaigns.simulation.comparison import Progress
from campaigns.simulation.options import SimulateOptions
from campaigns.simulation.results import Comparison
from campaigns.simulation.studies import simulate


class Command(ComparingCommand[SimulateOptions]):
    help = "Compare the controllers on a simulated market, as the paper does. Needs no database."
    options_class = SimulateOptions

    def compare(
        self, options: SimulateOptions, arguments: Mapping[str, Any], progress: Progress
    ) -> Comparison:
        return simulate(options, progress)
