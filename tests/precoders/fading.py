"""Local precoding played out over fading draws. It shares no code or formula with the package."""

import numpy as np


def assign(gains, pilots):
    """Each user's pilot, and the clusters."""
    pilot = list(range(pilots))
    for row in gains[pilots:]:
        heard = np.bincount(pilot, gains[: len(pilot), row.argmax()])
        pilot.append(heard.argmin())
    on_pilot = np.equal.outer(range(pilots), pilot)
    serves = np.zeros(gains.shape, bool)
    serves[range(len(gains)), gains.argmax(axis=1)] = True
    for users in on_pilot:
        serves[(gains * users[:, None]).argmax(axis=0), range(gains.shape[1])] = True
    return np.array(pilot), serves


def usual_powers(gains, serves, weights, limits):
    shares = serves * np.sqrt(weights[:, None] * gains)
    return limits * shares / shares.sum(axis=0)


def simulated_rates(gains, pilot, powers, antennas, energy, nulled_share, rng, draws):
    """Each user knows only the mean of its own channel, and counts all else as noise."""

    def normal(*shape):
        return rng.standard_normal((draws, *shape, 2)).view(complex)[..., 0] / np.sqrt(2)

    on_pilot = np.equal.outer(range(pilot.max() + 1), pilot).astype(float)
    received = 0  # draws × users × streams
    for gain, power, count in zip(gains.T, powers.T, antennas, strict=True):
        channels = normal(count, len(gains)) * np.sqrt(gain)
        beams = heard = channels @ on_pilot.T + normal(count, len(on_pilot)) / np.sqrt(energy)
        totals = on_pilot @ gain
        order = np.argsort(-totals)
        before = np.cumsum(totals[order]) - totals[order]
        if len(nulled := order[before < nulled_share * totals.sum()][: count - 1]):
            strong = heard[..., nulled]
            inverse = strong @ np.linalg.inv(strong.conj().mT @ strong)
            beams = heard - inverse @ (strong.conj().mT @ heard)
            beams[..., nulled] = inverse
        beams = beams / np.sqrt((np.abs(beams) ** 2).sum(axis=1).mean(axis=0))
        received = received + channels.conj().mT @ (beams[..., pilot] * np.sqrt(power))
    signal = np.abs(received.mean(axis=0).diagonal()) ** 2
    return np.log2(1 + signal / (1 + (np.abs(received) ** 2).mean(axis=0).sum(axis=1) - signal))
