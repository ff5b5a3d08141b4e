from django.urls import path

from campaigns.web.files import views

urlpatterns = [
    path("import/", views.import_page, name="import"),
    path("export/", views.export_page, name="exports"),
    path("export/<slug:kind>/", views.export, name="export"),
]
