import os
from importlib import import_module

from django.conf import settings
from django.core.wsgi import get_wsgi_application

from brandpacing.chunked import with_lengths
from brandpacing.memory import freeze_loaded_objects

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "brandpacing.settings")

application = with_lengths(get_wsgi_application())
import_module(settings.ROOT_URLCONF)  # now, so that no worker's first request pays for it
import_module("campaigns.services.request_counts").tally.stores_by_itself = True
freeze_loaded_objects()
