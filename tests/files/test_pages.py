import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from campaigns.models import Campaign
from campaigns.selectors.exports import KINDS
from campaigns.web.files import forms, views
from tests.fixtures import report, stat_of

PLAN = "name,objective,daily_budget\n<b>Summer</b>,awareness,100\n"


@pytest.fixture
def upload(client, make_user):
    client.force_login(make_user())

    def post(content, **fields):
        file = SimpleUploadedFile("plan.csv", content.encode())
        return client.post("/import/", {"kind": "campaigns", "file": file, **fields})

    return post


def test_a_file_is_stored_only_once_its_preview_is_confirmed(upload):
    preview = upload(PLAN)
    assert "&lt;b&gt;Summer" in preview.text
    assert not Campaign.objects.exists()

    other_file = upload(PLAN.replace("100", "900"), previewed=preview.context["outcome"].fingerprint)
    assert "has changed since the preview" in other_file.text

    assert upload(PLAN, previewed=preview.context["outcome"].fingerprint).status_code == 302
    assert Campaign.objects.get().changes.get().actor.startswith("manager")


def test_an_open_question_is_answered_on_the_page(upload):
    content = "name;objective;daily_budget\nA;awareness;1.250\n"

    asked = upload(content).text

    assert "Choose the decimal mark." in asked
    assert '<details id="read-options" open>' in asked
    assert "$1,250.00" in upload(content, decimal_mark=",").text


def test_an_upload_past_the_limit_is_refused(upload, monkeypatch):
    monkeypatch.setattr(forms, "MAX_UPLOAD_BYTES", 10)

    assert "The file is larger than" in upload(PLAN).text


def test_another_advertiser_cannot_be_chosen(upload, make_advertiser):
    assert "advertiser" in upload(PLAN, advertiser=make_advertiser("Other").pk).context["form"].errors


def test_a_viewer_exports_but_cannot_import(client, make_user):
    client.force_login(make_user("viewer"))

    assert [client.get(path).status_code for path in ("/export/", "/import/")] == [200, 403]
    assert client.post("/import/").status_code == 403


@pytest.mark.parametrize("kind", KINDS)
def test_an_export_holds_only_the_users_advertisers(
    client, make_user, campaign, make_campaign, make_advertiser, kind
):
    theirs = make_campaign(advertiser=make_advertiser("Other"), name="Secret")
    report(stat_of(campaign), stat_of(theirs))
    client.force_login(make_user("viewer"))

    content = client.get(f"/export/{kind}/").getvalue()

    assert b"Spring launch" in content
    assert b"Secret" not in content
    assert client.get(f"/export/{kind}/", {"campaign": theirs.pk}).status_code == 404
    assert client.get(f"/export/{kind}/", {"advertiser": theirs.advertiser_id}).status_code == 404


def test_a_download_is_named_after_its_campaign(client, make_user, make_campaign, clock):
    campaign = make_campaign(name='Sale"\r\nSet-Cookie: x/..')
    client.force_login(make_user())

    response = client.get("/export/daily/", {"campaign": campaign.pk, "format": "xlsx"})

    assert response["Content-Disposition"] == 'attachment; filename="sale-set-cookie-x-daily-2026-06-10.xlsx"'
    assert response.getvalue().startswith(b"PK")


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ({"format": "pdf"}, "Select a valid choice"),
        ({"until": "9999-12-31"}, "Ensure this value is less than"),
        ({"since": "2026-06-02", "until": "2026-06-01"}, "The last day is before the first"),
        ({"format": "xlsx"}, "Choose CSV, or fewer days"),
    ],
)
def test_an_export_that_cannot_be_made_says_why(client, make_user, campaign, monkeypatch, query, message):
    monkeypatch.setattr(views, "MAX_DOWNLOAD_SHEET_ROWS", 0)
    client.force_login(make_user())

    response = client.get("/export/decisions/", query)

    assert response.status_code == 400
    assert message in response.text
