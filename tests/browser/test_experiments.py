import pytest
from playwright.sync_api import expect

from campaigns.models import Experiment
from tests.splitting import play_days

pytestmark = pytest.mark.browser


def test_a_manager_starts_an_experiment_reads_it_and_adopts_the_winner(
    visit, check_page, clock, make_user, make_campaign
):
    clock.set("2026-06-10T00:00:00Z")
    banner, video = make_campaign(name="Banner"), make_campaign(name="Teaser", objective="video_views")
    make_campaign(name="Bystander", controller="external")
    page = visit("/experiments/", make_user())
    page.get_by_role("link", name="New experiment").click()
    page.get_by_label("Name", exact=True).fill("Try PID")
    page.get_by_label("Bystander").check()
    expect(page.get_by_label("Challenger", exact=True)).to_have_value("mpc")
    page.get_by_label("Bystander").uncheck()
    page.get_by_label("Banner").check()
    page.get_by_label("Name or external id").fill("teas")
    expect(page.get_by_label("Bystander")).to_have_count(0, timeout=30_000)
    page.get_by_label("Teaser").check()
    check_page(page)
    page.get_by_role("button", name="Start experiment").click()
    page.get_by_role("heading", name="This experiment is getting no data").wait_for()

    play_days(clock, Experiment.objects.get(), [banner, video], [500, 520, 480])
    page.reload()
    page.get_by_role("heading", name="The challenger is better: PID").wait_for()
    expect(page.get_by_role("row", name="Of the awareness campaigns")).to_contain_text("-4.76%")
    page.set_viewport_size({"width": 375, "height": 740})
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="End and adopt the challenger").click()
    page.get_by_text("Challenger adopted").wait_for()
    controllers = dict(banner.advertiser.campaigns.values_list("name", "controller"))
    assert controllers == {"Banner": "pid", "Teaser": "pid", "Bystander": "external"}
