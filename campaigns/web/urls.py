from django.urls import include, path

urlpatterns = [
    path("", include("campaigns.web.account.urls")),
    path("", include("campaigns.web.alerts.urls")),
    path("", include("campaigns.web.experiments.urls")),
    path("", include("campaigns.web.files.urls")),
    path("", include("campaigns.web.simulator.urls")),
]
