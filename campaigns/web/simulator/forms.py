"""Forms made from the simulator's own list of options."""

from collections.abc import Mapping
from dataclasses import MISSING, Field, fields
from io import BytesIO
from typing import Any, Generic, TypeVar

from django import forms

from campaigns import display
from campaigns.models import Objective
from campaigns.simulation.options import BacktestOptions, Option, Options, SimulateOptions, SimulationError
from campaigns.tables import ReadOptions, TableError, read_auction_log
from campaigns.tables.errors import for_a_page
from campaigns.tables.limits import MEGABYTE
from campaigns.web.files.forms import TableFileField

AnyOptions = TypeVar("AnyOptions", bound=Options)

_PRICES = ("cost_cap", "initial_bid")  # per conversion in the options, and as CPM or CPV on the page
_READ_AT_ONCE_BYTES = 5 * MEGABYTE  # a larger log would hold up the web server, and is left to the worker
_MOST_PROBLEMS_SHOWN = 3


def _form_field(declared: Field[Any]) -> forms.Field:
    option = Option.of(declared)
    initial = None if declared.default is MISSING else declared.default
    common: dict[str, Any] = {"label": option.label, "help_text": option.help, "initial": initial}
    if option.kind is bool:
        return forms.BooleanField(required=False, **common)
    if declared.name == "objective":  # always asked, as it decides the unit of the prices beside it
        common["initial"] = Objective.VIDEO_VIEWS
        return forms.ChoiceField(choices=Objective.choices, **common)
    if option.choices:
        return forms.TypedChoiceField(choices=[(each, each) for each in option.choices], coerce=int, **common)
    number = forms.IntegerField if option.kind is int else forms.FloatField
    return number(required=declared.default is not None, **common)


class OptionsForm(forms.Form, Generic[AnyOptions]):
    options_class: type[AnyOptions]
    options: AnyOptions  # once the form is valid
    leading: tuple[str, ...]  # the rest are folded away

    def __init__(self, *args: Any, earlier: Mapping[str, Any] | None = None, **kwargs: Any) -> None:
        """`earlier` holds the options of a run to start from."""
        super().__init__(*args, **kwargs)
        self.fields.update({declared.name: _form_field(declared) for declared in fields(self.options_class)})
        if earlier:
            scale = display.price_scale(earlier["objective"])
            prices = {name: earlier[name] and float(f"{earlier[name] * scale:.12g}") for name in _PRICES}
            self.initial = {**earlier, **prices}

    def clean(self) -> None:
        if self.errors:
            return
        values = {declared.name: self.cleaned_data[declared.name] for declared in fields(self.options_class)}
        scale = display.price_scale(values["objective"])
        prices = {name: values[name] and values[name] / scale for name in _PRICES}
        try:
            self.options = self.options_class(**values | prices)
        except SimulationError as error:
            self.add_error(error.option, str(error))

    def unit_of(self, name: str) -> str:
        return display.price_unit(self["objective"].value()) if name in _PRICES else ""

    def leading_fields(self) -> list[tuple[forms.BoundField, str]]:
        return [(self[name], self.unit_of(name)) for name in self.leading]

    def folded_fields(self) -> list[tuple[forms.BoundField, str]]:
        rest = [field for field in self if field.name not in self.leading]
        return [
            (field, self.unit_of(field.name))
            for field in sorted(rest, key=lambda field: field.widget_type == "checkbox")
        ]

    def is_unfolded(self) -> bool:
        """An error, or a value carried over from an earlier run, must not be hidden."""
        return any(
            field.errors
            or (field.name in self.changed_data if self.is_bound else field.initial != field.field.initial)
            for field, _ in self.folded_fields()
        )


class SimulateForm(OptionsForm[SimulateOptions]):
    options_class = SimulateOptions
    leading = ("objective", "budget", "cost_cap", "episodes")


class BacktestForm(OptionsForm[BacktestOptions]):
    options_class = BacktestOptions
    leading = ("log", "objective", "budget", "cost_cap")
    needs_read_options = False

    log = TableFileField(
        label="Auction log",
        max_length=255,
        help_text="CSV or XLSX with a price_cpm column, and perhaps rate, converted and time.",
    )

    def check_log(self, options: ReadOptions) -> None:
        """Makes the log's problems errors of its field, so that nobody waits in the queue to hear of them."""
        log = self.cleaned_data["log"]
        if log.size > _READ_AT_ONCE_BYTES:
            return
        try:
            read_auction_log(BytesIO(log.read()), name=log.name, options=options)
        except TableError as error:
            self.needs_read_options = error.needs_read_options
            shown = [for_a_page(str(each)) for each in error.problems[:_MOST_PROBLEMS_SHOWN]]
            if more := error.count - len(shown):
                shown.append(f"And {more:,} more.")
            self.add_error("log", forms.ValidationError([text[0].upper() + text[1:] for text in shown]))
        log.seek(0)
