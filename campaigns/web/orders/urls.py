from django.urls import path

from campaigns.web.orders import editing, pages

urlpatterns = [
    path("orders/", pages.order_list, name="orders"),
    path("orders/new/", editing.new_order, name="order-new"),
    path("orders/<int:pk>/", pages.order_page, name="order"),
    path("orders/<int:pk>/edit/", editing.edit_order, name="order-edit"),
    path("orders/<int:pk>/status/", editing.set_status, name="order-status"),
]
