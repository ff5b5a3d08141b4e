from django.urls import path

from campaigns.web.simulator import views

urlpatterns = [
    path("simulator/", views.simulate, name="simulator"),
    path("simulator/backtest/", views.backtest, name="backtest"),
    path("simulator/<int:pk>/", views.detail, name="simulation"),
    path("simulator/<int:pk>/progress/", views.progress, name="simulation-progress"),
    path("simulator/<int:pk>/report.html", views.download, {"kind": "html"}, name="simulation-html"),
    path("simulator/<int:pk>/result.json", views.download, {"kind": "json"}, name="simulation-json"),
    path("simulator/<int:pk>/delete/", views.delete, name="simulation-delete"),
]
