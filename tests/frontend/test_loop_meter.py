"""A measured loop delay is right, or refused."""

import numpy as np
import pytest

import gr_ofdm_mbs as mbs
import reference
from reference import CARRIER, RATE

pytestmark = pytest.mark.filterwarnings("error::gr_ofdm_mbs.SetupWarning")


def looped(design, delay, snr_db, rng, symbols=200):
    sent = reference.modulate(design.spec, reference.carriers(design, 1, count=symbols))
    sent = np.append(sent / np.sqrt(np.mean(abs(sent) ** 2)), np.zeros(6000))
    echo = reference.echo(sent, delay) * np.exp(2j * np.pi * rng.random())
    return (echo + 10 ** (-snr_db / 20) * reference.noise(rng, len(sent)) + 0.3).astype("c8")


def measured(design, *runs, symbols=1024):
    """From runs of samples, each with its position."""
    meter = mbs.LoopMeter(design, 1, RATE, CARRIER, "test", symbols)
    for position, samples in runs:
        meter.restart(position)
        for part in np.array_split(samples, 5):
            meter.add(part)
    return meter.result()


@pytest.mark.parametrize("name", ["testbed", "paper", "continuous"])
@pytest.mark.parametrize("snr_db", [-20, -12, -11, -10, -9, -8, -6, 0, 40])
def test_the_delay_is_right_or_more_gain_is_asked_for(request, name, snr_db):
    design, rng = request.getfixturevalue(name), np.random.default_rng(snr_db + 20)
    for delay in (-0.4, 57.3, 255.9, 287.6, 576.2, *rng.uniform(0, 4000, 3)):
        try:
            result = measured(design, (0, looped(design, delay, snr_db, rng)))
        except mbs.InputError as error:
            assert snr_db < -6 and "raise the gain" in str(error)
        else:
            assert result.delay == pytest.approx(delay, abs=0.05)
            assert result.snr_db == pytest.approx(snr_db, abs=0.5)


def test_few_symbols_need_more_gain(testbed):
    samples = looped(testbed, 57.3, -3, np.random.default_rng(0))
    assert measured(testbed, (0, samples)).delay == pytest.approx(57.3, abs=0.05)
    with pytest.raises(mbs.InputError, match="raise the gain"):
        measured(testbed, (0, samples), symbols=4)


@pytest.mark.parametrize("lost_from", [30, 400])
def test_a_loss_at_the_onset_is_refused(testbed, lost_from):
    samples = looped(testbed, 700.25, 20, np.random.default_rng(0))
    with pytest.raises(mbs.InputError, match="samples were lost"):
        measured(testbed, (0, samples[:lost_from]), (1500, samples[1500:]))
    later = measured(testbed, (0, samples[:1100]), (2500, samples[2500:]))
    assert later.delay == pytest.approx(700.25, abs=0.05)


@pytest.mark.parametrize(("delay", "start"), [(57.3, 1000), (57.3, 9000), (57.3 + 288 * 18, 0)])
def test_an_onset_that_is_not_seen_draws_a_warning(testbed, delay, start):
    samples = looped(testbed, delay, 20, np.random.default_rng(0))
    with pytest.warns(mbs.SetupWarning, match="under 288 samples"):
        assert measured(testbed, (start, samples[start:])).delay == pytest.approx(57.3, abs=0.05)


def test_a_pulse_that_turns_is_not_called_weak(testbed):
    samples = looped(testbed, 57.3, 20, np.random.default_rng(0))
    turning = samples * np.exp(2j * np.pi * 2000 / RATE * np.arange(len(samples)))
    with pytest.raises(mbs.InputError, match="does not hold still"):
        measured(testbed, (0, turning))
