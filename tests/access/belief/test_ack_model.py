import numpy as np

from sdrshare.access.belief._ack_model import AckModel

IDLE = (True, False, False, False)


def test_the_papers_ack_is_positive_when_our_rank_is_at_least_the_primarys():
    expected = [[1, 1, 1, 1], [0, 1, 0, 0], [0, 1, 1, 0], [0, 1, 1, 1]]
    np.testing.assert_array_equal(AckModel(IDLE, learned=False).passing, expected)


def test_physical_odds_are_learned_for_each_pair():
    rng = np.random.default_rng(0)
    odds, truth = AckModel(IDLE, learned=True), np.array([0.99, 0.9, 0.6, 0.05])
    for _ in range(4000):
        level = rng.integers(4)
        odds.learn(1, -20.0, 4, np.eye(4)[level], bool(rng.random() < truth[level]))
    np.testing.assert_allclose(odds.passing[1] ** 4, truth, atol=0.1)


def test_an_ack_never_argues_against_a_level_that_we_would_overpower():
    odds = AckModel(IDLE, learned=True)
    for _ in range(200):
        odds.learn(2, -20.0, 4, np.eye(4)[1], False)
        odds.learn(2, -20.0, 4, np.eye(4)[2], True)
    assert odds.passing[2, 1] == odds.passing[2, 2] > 0.99
