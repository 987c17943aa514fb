"""The compiled parts of a step, other than the solver. Each serves N worlds at once.

`frames` is N × C × K × M of SNR in dB, and world n is at frame `clock - origin[n]`. `active` is
N × S antenna ids, each row in rising order.
"""

import math

import numpy as np

from cran_env.simd.compiling import kernel


@kernel
def apply_swaps(actions: np.ndarray, active: np.ndarray, num_idle: int, swaps: np.ndarray) -> None:
    """Carry out valid swap actions on `active`, and note in `swaps` who swapped."""
    for n in range(len(active)):
        swaps[n] = actions[n] != 0
        if actions[n] == 0:
            continue
        ids = active[n]
        place, added = divmod(actions[n] - 1, num_idle)
        for antenna in ids:  # from a rank among the idle antennas to an id
            added += antenna <= added
        while place > 0 and ids[place - 1] > added:
            ids[place] = ids[place - 1]
            place -= 1
        while place + 1 < len(ids) and ids[place + 1] < added:
            ids[place] = ids[place + 1]
            place += 1
        ids[place] = added


@kernel
def fill_observations(
    frames: np.ndarray,
    origin: np.ndarray,
    clock: int,
    active: np.ndarray,
    antenna: np.ndarray,
    snr_db: np.ndarray,
    change_db: np.ndarray,
) -> None:
    """Write each world's column order, SNRs and their changes. One world needs no leading axis."""
    count, _, num_users, num_antennas = frames.shape
    num_active, orders = active.shape[1], antenna.reshape(count, num_antennas)
    snr_rows, change_rows = snr_db.reshape(-1, num_antennas), change_db.reshape(-1, num_antennas)
    for n in range(count):
        order, passed = orders[n], 0
        for m in range(num_antennas):
            if passed < num_active and active[n, passed] == m:
                order[passed] = m
                passed += 1
            else:
                order[num_active + m - passed] = m
        frame = clock - origin[n]
        now, before = frames[n, frame], frames[n, max(frame - 1, 0)]
        for k in range(num_users):
            row = n * num_users + k
            for column in range(num_antennas):
                source = np.uintp(order[column])  # unsigned: no test for wrapping round
                snr_rows[row, column] = now[k, source]
                change_rows[row, column] = now[k, source] - before[k, source]


@kernel
def fill_strongest(gains: np.ndarray, chosen: np.ndarray) -> None:
    """Users take turns, each taking its strongest free antenna. Ties go to the lowest id."""
    taken = np.zeros(gains.shape[1], np.bool_)
    for turn in range(len(chosen)):
        row, best = gains[turn % len(gains)], -1
        for m in range(len(row)):
            if not taken[m] and (best < 0 or row[m] > row[best]):
                best = m
        taken[best] = True
    count = 0
    for m in range(len(taken)):
        if taken[m]:
            chosen[count] = m
            count += 1


@kernel
def fill_best_heard(snr: np.ndarray, weights: np.ndarray, chosen: np.ndarray) -> None:
    """Add one site at a time: that which most raises Σ_k w_k log(1 + all that user k hears)."""
    taken, heard = np.zeros(snr.shape[1], np.bool_), np.zeros(len(snr))
    for turn in range(len(chosen)):
        best, best_worth = 0, -1.0
        for m in range(len(taken)):
            worth = 0.0
            for k in range(len(snr)):
                worth += weights[k] * math.log1p(snr[k, m] / (1 + heard[k]))
            if not taken[m] and worth > best_worth:
                best, best_worth = m, worth
        taken[best], chosen[turn] = True, best
        for k in range(len(snr)):
            heard[k] += snr[k, best]
