"""A log's times as the steps of a series."""

import numpy as np

from cran_env.errors import InputError

_ROUNDING_S = 1e-6


def binned(times_s: np.ndarray, bin_s: float) -> np.ndarray:
    """Each time's bin. Bins start at multiples of `bin_s`, unless the samples come in bursts.

    Then they start in the pause, so that a burst around a whole second is not cut in two.
    """
    phases_s = np.unique((times_s + _ROUNDING_S) % bin_s)
    pauses_s = np.diff(phases_s, append=phases_s[0] + bin_s)
    longest = pauses_s.argmax()
    is_bursty = pauses_s[longest] > 0.75 * bin_s
    start_s = phases_s[longest] + pauses_s[longest] / 2 if is_bursty else 0.0
    return (times_s + _ROUNDING_S - start_s) // bin_s


def refuse_unsynchronised(
    steps: np.ndarray, users: np.ndarray, antennas: np.ndarray | None
) -> None:
    """Where each user or link is logged at a time of its own, a step would hold nothing else."""
    if steps.max() < 2:
        return
    for what, labels in (("user", users), ("antenna", antennas)):
        if labels is None or not labels.max():
            continue
        one = np.zeros(steps.max() + 1, labels.dtype)
        one[steps] = labels
        is_mixed = np.zeros(len(one), bool)
        is_mixed[steps[labels != one[steps]]] = True
        changes = np.count_nonzero(np.diff(one))
        # Users may follow one another, and a device may log only the antenna that serves it.
        takes_turns = changes > labels.max() if what == "user" else changes > 0.6 * (len(one) - 1)
        if is_mixed.mean() <= 0.2 and takes_turns:
            raise InputError(
                f"the {what}s are logged at different times, so most of the {len(one):,} steps "
                "would hold a single one. Set `time_bin_s` to the length of a step, such as 1. A "
                "very short bin keeps the times apart."
            )
