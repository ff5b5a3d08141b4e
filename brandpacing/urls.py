from django.urls import include, path

urlpatterns = [
    path("api/", include("campaigns.api.urls")),
    path("", include("campaigns.api.probes")),
    path("", include("campaigns.web.urls")),
]
