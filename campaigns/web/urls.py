from django.urls import include, path
from django.views.generic import TemplateView

urlpatterns = [
    path("", TemplateView.as_view(template_name="base.html"), name="portfolio"),
    path("pulse/", TemplateView.as_view(template_name="components/pulse.html"), name="pulse"),
    path("", include("campaigns.web.account.urls")),
    path("", include("campaigns.web.alerts.urls")),
    path("", include("campaigns.web.experiments.urls")),
    path("", include("campaigns.web.files.urls")),
    path("", include("campaigns.web.simulator.urls")),
]
