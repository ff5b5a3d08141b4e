"""What campaigns spent and bought over a range of days, beside the period before."""

from campaigns.selectors.reports.days import PRESETS, Days, days_of, today_for
from campaigns.selectors.reports.figures import MEASURES, Figures
from campaigns.selectors.reports.rows import By, Report, Row, report_of

__all__ = [
    "MEASURES",
    "PRESETS",
    "By",
    "Days",
    "Figures",
    "Report",
    "Row",
    "days_of",
    "report_of",
    "today_for",
]
