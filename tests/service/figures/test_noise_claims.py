"""The claims about noise, on the network and on one that ignores its noise."""

from dynnorm_engine import Network
from dynnorm_service.figures import additive_noise, history, multiplicative_noise, noisy_step
from dynnorm_service.figures.pictures import coffee, tiled
from tests.service.figures.manual import documented


def test_some_noise_helps_compression_less_does_little_and_more_drowns_the_dark_tiles():
    helps, _, little, drowns = documented(*additive_noise.claims(tiled(coffee())))
    assert (helps, little, drowns) == (True, True, True)


def test_a_network_that_ignores_noise_is_neither_helped_nor_drowned(monkeypatch):
    monkeypatch.setattr(history, "Network", lambda s, additive_noise, **options: Network(s, **options))
    helps, _, _, drowns = additive_noise.claims(tiled(coffee()))
    assert (helps.holds, drowns.holds) == (False, False)


def test_noise_lowers_the_peak_and_the_contrast_of_a_step():
    responses = noisy_step.measure()
    assert documented(*noisy_step.claims(responses)) == [True, True]
    assert not any(claim.holds for claim in noisy_step.claims(dict.fromkeys(responses, responses[0])))


def test_multiplicative_noise_changes_little_only_when_it_is_weak():
    runs = {level: history.record(coffee(), 100, multiplicative_noise=level) for level in (0, 0.01, 1)}
    assert multiplicative_noise.claim({level: runs[level] for level in (0, 0.01)}).holds
    assert not multiplicative_noise.claim(runs).holds
