from django.urls import path

from campaigns.web.alerts import views

urlpatterns = [
    path("alerts/", views.alert_list, name="alerts"),
    path("alerts/acknowledge/", views.acknowledge_alerts, name="alerts_acknowledge"),
]
