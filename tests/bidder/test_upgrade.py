"""Commit 3d390d5 wrote files-of-0.1.zip: a bidder's folder and a client's journal, as a kill left them."""

import json
import zipfile
from decimal import Decimal
from pathlib import Path

import pytest

from brandpacing.local.folder import DataFolder
from tests.bidder.conftest import totals
from tests.bidder.samples import VIDEO
from tests.client.conftest import make_client  # noqa: F401
from tests.client.serving import BID, win

BANNER_ID, VIDEO_ID, CLIENTS_ID = 900_001, 900_002, 900_003


@pytest.fixture
def notices(tmp_path, clock):
    with zipfile.ZipFile(Path(__file__).with_name("files-of-0.1.zip")) as archive:
        archive.extractall(tmp_path)
    clock.advance(seconds=5)
    return json.loads((tmp_path / "notices.json").read_text())


def test_a_released_bidders_folder_opens_whole(notices, start_bidder, make_buyer, tmp_path, clock):
    banner = make_buyer(5, room="0.03", id=BANNER_ID)
    video = make_buyer(10, VIDEO, objective="video_views", id=VIDEO_ID)
    folder = DataFolder(tmp_path / "bidder")
    edge = start_bidder(secret=folder.secret("edge.secret"), files=folder.path / "edge")
    assert totals(banner, "impressions", "spend") == (2, Decimal("0.005"))
    assert totals(video, "impressions", "conversions", "spend") == (2, 1, Decimal("0.01"))
    assert edge.bidder.view_rates.observed_in(-1) == {VIDEO_ID: [2, 1]}
    assert edge.bidder.client.quote(BANNER_ID).room == Decimal("0.02"), "one offer still holds its price"

    for _ in range(2):
        clock.advance(hours=10)
        for name in ("reported", "unreported", "waiting", "viewed", "shown"):
            assert edge.notify(notices[name], "4") == 204
        edge.sync()
        assert totals(banner, "impressions", "spend") == (3, Decimal("0.009"))
        assert totals(video, "impressions", "conversions", "spend") == (2, 2, Decimal("0.01"))


def test_a_released_clients_journal_opens_whole(notices, make_client, make_buyer, tmp_path):  # noqa: F811
    campaign = make_buyer(5, room=10 * BID, id=CLIENTS_ID)
    client = make_client("east", journal=tmp_path / "east.journal", remember_seconds=600)
    client.sync()
    assert (totals(campaign, "spend"), win(client, campaign)) == ((3 * BID,), 6)
    assert client.resume(notices["ticket"]).won(BID)
    client.close()
    assert totals(campaign, "spend") == (10 * BID,)
