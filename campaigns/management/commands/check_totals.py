from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from campaigns.models import Campaign
from campaigns.services.ingest.audit import mismatches


class Command(BaseCommand):
    help = "Check that every total equals the sum of its stats. It is safe to run while stats arrive."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--campaign", type=int, action="append", help="an id; all campaigns by default")

    def handle(self, *args: Any, campaign: list[int] | None, **options: Any) -> None:
        chosen = Campaign.objects.filter(pk__in=campaign) if campaign else Campaign.objects.all()
        ids = list(chosen.order_by("pk").values_list("pk", flat=True))
        if missing := set(campaign or ()) - set(ids):
            raise CommandError(f"There is no campaign {min(missing)}.")
        wrong = 0
        for campaign_id in ids:
            found = mismatches(campaign_id)
            wrong += bool(found)
            for mismatch in found:
                self.stdout.write(f"Campaign {campaign_id}, {mismatch}")
        if wrong:
            raise CommandError(f"Totals differ from the stats in {wrong} of {len(ids)} campaigns.")
        self.stdout.write(f"Totals equal the stats. Campaigns checked: {len(ids)}.")
