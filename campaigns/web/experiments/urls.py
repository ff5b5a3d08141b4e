from django.urls import path

from campaigns.web.experiments import views

urlpatterns = [
    path("experiments/", views.experiment_list, name="experiments"),
    path("experiments/new/", views.new_experiment, name="experiment-new"),
    path("experiments/<int:pk>/", views.experiment_results, name="experiment"),
    path("experiments/<int:pk>/end/", views.end, name="experiment-end"),
]
