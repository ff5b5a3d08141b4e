"""A comparison for the page, and as files to keep."""

from pathlib import Path
from typing import Any

import msgspec
from django.contrib.staticfiles import finders
from django.template.loader import render_to_string

from campaigns import display
from campaigns.simulation.results import Comparison
from campaigns.web.simulator import figures, summary

_STYLES = ("css/tokens.css", "css/layout.css", "css/components.css")
_SCRIPTS = ("plotly/plotly.min.js", "js/charts.js")


def results_context(comparison: Comparison) -> dict[str, Any]:
    """What templates/simulator/results.html shows."""
    objective = comparison.objective
    return {
        "comparison": comparison,
        "terms": summary.terms(comparison),
        "unit": display.price_unit(objective),
        "noun": display.conversion_noun(objective),
        "runs": [
            {
                "section": summary.section(run, objective),
                "paths": figures.bid_paths(run, objective),
                "paths_id": f"paths-{number}",
                "starts": figures.cost_by_initial_bid(run, objective),
                "starts_id": f"starts-{number}",
            }
            for number, run in enumerate(comparison.runs)
        ],
    }


def as_json(comparison: Comparison) -> str:
    return msgspec.json.encode(comparison).decode() + "\n"


def as_html(comparison: Comparison) -> str:
    """One file that needs no server and no network."""
    inlined = {"styles": map(_static_text, _STYLES), "scripts": map(_static_text, _SCRIPTS)}
    return render_to_string("simulator/report.html", results_context(comparison) | inlined)


def _static_text(name: str) -> str:
    return Path(str(finders.find(name))).read_text(encoding="utf-8")
