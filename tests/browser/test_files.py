import pytest
from playwright.sync_api import expect

from campaigns.models import Campaign

pytestmark = pytest.mark.browser


def choose(page, text):
    page.locator("[type=file]").set_input_files(
        {"name": "plan.csv", "mimeType": "text/csv", "buffer": text.encode()}
    )


def test_a_manager_answers_a_question_accepts_a_doubt_and_imports(visit, make_user, check_page):
    page = visit("/import/", make_user(), phone=True)
    choose(page, "name;objective;daily budget;cost cap\nSummer;awareness;1.250;5\n")
    page.get_by_role("button", name="Preview", exact=True).click()
    page.get_by_text("could be thousands or decimals").wait_for()

    page.get_by_label("Decimal mark").select_option(",")
    page.get_by_role("button", name="Preview", exact=True).click()
    page.get_by_text("$5,000.00 CPM is unusually high").wait_for()
    check_page(page)
    assert not Campaign.objects.exists()

    page.get_by_label("I have checked these").check()
    page.get_by_role("button", name="Import campaigns").click()
    page.get_by_text("Imported campaigns: 1 new").wait_for()
    assert Campaign.objects.get().daily_budget == 1250


def test_an_export_downloads_and_imports_again_unchanged(visit, make_user, campaign, check_page):
    page = visit("/export/", make_user(), color_scheme="dark")
    page.get_by_label("Format").select_option("xlsx")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download campaigns").click()
    check_page(page)

    page.goto("/import/")
    page.locator("[type=file]").set_input_files(download.value.path())
    page.get_by_role("button", name="Preview", exact=True).click()
    page.get_by_text("there is nothing to import").wait_for()

    choose(page, "another file")
    expect(page.locator("#result")).to_be_empty()


def test_a_report_in_another_language_is_mapped_in_the_preview(visit, make_user, campaign, clock, check_page):
    content = f"Kampanj;Visningar;Kostnad\n{campaign.name};1000;4,50\n".encode()
    page = visit("/import/", make_user())
    page.get_by_label("Stats").check()
    page.get_by_label("File", exact=True).set_input_files(
        {"name": "a.csv", "mimeType": "text/csv", "buffer": content}
    )
    page.get_by_role("button", name="Preview", exact=True).click()
    for field, header in (("Campaign", "Kampanj"), ("Impressions", "Visningar"), ("Spend", "Kostnad")):
        page.get_by_label(field, exact=True).select_option(label=header)
    page.get_by_label("First day").fill("2026-06-09")
    page.get_by_label("Save these choices as").fill("Swedish")
    page.get_by_role("button", name="Preview again").click()
    expect(page.get_by_role("cell", name="$4.50 CPM")).to_be_visible()
    expect(page.locator("#mapping")).to_contain_text("4,50")
    check_page(page)
    page.get_by_role("button", name="Import stats").click()
    expect(page.get_by_text("Imported stats: 1 new")).to_be_visible()
    assert campaign.advertiser.mappings.get().name == "Swedish"
