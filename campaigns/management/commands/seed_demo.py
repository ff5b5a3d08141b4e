from typing import Any

from django.core.management import BaseCommand

from campaigns.demo.past import play_until_now
from campaigns.management.demo_data import require_demo_data


class Command(BaseCommand):
    help = "Make the example campaigns, and play their past up to now."

    def handle(self, *args: Any, **options: Any) -> None:
        require_demo_data()
        self.stdout.write("Playing the example campaigns up to now ...")
        play_until_now()
