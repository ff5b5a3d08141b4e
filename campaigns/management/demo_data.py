from django.conf import settings
from django.core.management import CommandError

from brandpacing.local.folder import DEMO_FOLDER, DataFolder


def require_demo_data() -> None:
    if not settings.EMBEDDED_DATABASE or DataFolder.from_environment().path.name != DEMO_FOLDER:
        raise CommandError("Run `brandpacing demo`, which keeps the examples out of your own data.")
