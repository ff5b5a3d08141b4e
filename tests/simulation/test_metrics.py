import numpy as np
import pytest

from campaigns.simulation.metrics import Outcome


def outcome(**given):
    figures = dict.fromkeys(Outcome.__dataclass_fields__, np.zeros((3, 1)))
    return Outcome(**figures | {name: np.array(values, float)[:, None] for name, values in given.items()})


def test_bid_variance_weighs_each_bid_by_the_auctions_it_entered():
    # The mean bid is 2: three auctions are half of it below, and one is one and a half above.
    played = outcome(bid=[1, 5, 99], auctions=[3, 1, 0])
    assert played.bid_variance() == pytest.approx([(3 * 0.5**2 + 1.5**2) / 4])


def test_a_bidder_that_entered_nothing_has_no_bid_variance():
    assert outcome().bid_variance() == [0]


def test_a_bidder_is_dark_only_after_its_last_win():
    assert outcome(requests=[10, 20, 70], impressions=[0, 1, 0]).dark_share() == [0.7]
