from django.contrib.auth import views as auth
from django.urls import path

from campaigns.web.account import destinations, joining, keys, logins, members

urlpatterns = [
    path("login/", auth.LoginView.as_view(), name="login"),
    path("logout/", auth.LogoutView.as_view(), name="logout"),
    path("reset/", logins.ResetView.as_view(), name="password_reset"),
    path("reset/sent/", auth.PasswordResetDoneView.as_view(), name="password_reset_done"),
    path("reset/<uidb64>/<token>/", logins.ResetConfirmView.as_view(), name="password_reset_confirm"),
    path("join/<slug:token>/", joining.join, name="join"),
    path("account/", logins.account, name="account"),
    path("account/password/", logins.ChangePasswordView.as_view(), name="password_change"),
    path("settings/", members.member_list, name="settings"),
    path("settings/members/<int:pk>/role/", members.change_role, name="member-role"),
    path("settings/members/<int:pk>/remove/", members.remove_member, name="member-remove"),
    path("settings/invitations/<int:pk>/withdraw/", members.withdraw_invitation, name="invitation-withdraw"),
    path("settings/keys/", keys.key_list, name="keys"),
    path("settings/keys/<int:pk>/revoke/", keys.revoke, name="key-revoke"),
    path("settings/destinations/", destinations.destination_list, name="destinations"),
    path("settings/destinations/<int:pk>/test/", destinations.send_test, name="destination-test"),
    path("settings/destinations/<int:pk>/kinds/", destinations.choose_kinds, name="destination-kinds"),
    path("settings/destinations/<int:pk>/remove/", destinations.remove, name="destination-remove"),
]
