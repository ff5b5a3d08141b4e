from django.urls import include, path
from django.views.generic import TemplateView

from campaigns.web import advertisers, first_run, portfolio, servers
from campaigns.web.campaign import breakdown, bulk, creatives, editing, page, preview, what_if
from campaigns.web.reports import views as reports

urlpatterns = [
    path("", portfolio.portfolio_page, name="portfolio"),
    path("start/", first_run.first_run_page, name="first-run"),
    path("pulse/", TemplateView.as_view(template_name="components/pulse.html"), name="pulse"),
    path("advertisers/", advertisers.advertiser_list, name="advertisers"),
    path("advertisers/new/", advertisers.new_advertiser, name="advertiser-new"),
    path("advertisers/<int:pk>/edit/", advertisers.edit_advertiser, name="advertiser-edit"),
    path("campaigns/new/", editing.new_campaign, name="campaign-new"),
    path("campaigns/new/preview/", preview.preview_new, name="campaign-new-preview"),
    path("campaigns/edit/", bulk.edit_many, name="campaigns-edit"),
    path("campaigns/status/", portfolio.set_statuses, name="campaigns-status"),
    path("campaigns/<int:pk>/", page.campaign_page, name="campaign"),
    path("campaigns/<int:pk>/live/", page.campaign_live, name="campaign-live"),
    path("campaigns/<int:pk>/changes/", page.campaign_changes, name="campaign-changes"),
    path("campaigns/<int:pk>/breakdown/", breakdown.breakdown_panel, name="campaign-breakdown"),
    path("campaigns/<int:pk>/what-if/", what_if.what_if_panel, name="campaign-what-if"),
    path("campaigns/<int:pk>/edit/", editing.edit_campaign, name="campaign-edit"),
    path("campaigns/<int:pk>/edit/preview/", preview.preview_edit, name="campaign-edit-preview"),
    path("campaigns/<int:pk>/mute/", editing.set_mute, name="campaign-mute"),
    path("campaigns/<int:pk>/status/", editing.set_status, name="campaign-status"),
    path("campaigns/<int:pk>/duplicate/", editing.duplicate, name="campaign-duplicate"),
    path("campaigns/<int:pk>/creatives/", creatives.creatives_page, name="campaign-creatives"),
    path("campaigns/<int:pk>/creatives/new/", creatives.new_creative, name="creative-new"),
    path("creatives/<int:pk>/edit/", creatives.edit_creative, name="creative-edit"),
    path("creatives/<int:pk>/status/", creatives.set_status, name="creative-status"),
    path("reports/", reports.report_page, name="reports"),
    path("reports/workbook/", reports.workbook, name="report-workbook"),
    path("servers/", servers.server_list, name="servers"),
    path("servers/release/", servers.release, name="server-release"),
    path("", include("campaigns.web.account.urls")),
    path("", include("campaigns.web.alerts.urls")),
    path("", include("campaigns.web.experiments.urls")),
    path("", include("campaigns.web.files.urls")),
    path("", include("campaigns.web.orders.urls")),
    path("", include("campaigns.web.simulator.urls")),
]
