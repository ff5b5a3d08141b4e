"""The `brandpacing` command."""

import os
import sys


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "brandpacing.settings")
    from django.core.management import execute_from_command_line

    execute_from_command_line([sys.argv[0], *(a.replace("-", "_") for a in sys.argv[1:2]), *sys.argv[2:]])
