"""Turn callers' numbers into clean float64 arrays, or say what is wrong with them."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cran_env.errors import InputError
from cran_env.limits import (
    MAX_ACTIVE,
    MAX_ANTENNAS,
    MAX_ANTENNAS_PER_SITE,
    MAX_RADIATING,
    MAX_USERS,
)
from cran_env.simd.compiling import kernel

# Products of inputs within these bounds neither overflow nor vanish.
LARGEST = 1e100
SMALLEST = 1e-100
# Past 240 dB, double precision cannot tell a user's noise from its signal.
LARGEST_SNR = 1e24

_FLOAT = np.dtype(np.float64)
_ENDLESS = np.full(MAX_ANTENNAS, np.inf)
_LINEAR = " Gains are linear, not in dB."


def check_amounts(name: str, values: ArrayLike) -> np.ndarray:
    """Non-negative numbers, of any shape."""
    return _within(name, as_real(name, values).astype(_FLOAT, "C"), 0.0)


def check_problem(
    gains: ArrayLike, weights: ArrayLike, power_limit: ArrayLike, max_antennas: int = MAX_ANTENNAS
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gains, a weight for each user and a limit for each antenna."""
    matrix = _as_matrix(gains, max_antennas)
    num_users, num_antennas = matrix.shape
    user_weights = spread("weights", weights, num_users, "user")
    limits = spread("power_limit", power_limit, num_antennas, "antenna")
    if _is_sound(matrix, user_weights, limits):
        return matrix, user_weights, limits
    _within("gains", matrix, 0.0, _LINEAR)
    _within("weights", user_weights, 0.0)
    _within("power_limit", limits, SMALLEST)
    raise InputError(
        f"The largest gain times the largest power limit is {matrix.max() * limits.max():.3g}, "
        f"past the limit of {LARGEST_SNR:g}. Gains are linear, over the noise power."
    )


def check_precoder(
    gains: ArrayLike, regularization: float, user_power: ArrayLike
) -> tuple[np.ndarray, float, np.ndarray]:
    """The three things that fix the precoder: the active antennas' gains, α and each user's p."""
    matrix = _within("gains", _as_matrix(gains, MAX_ACTIVE), 0.0, _LINEAR)
    alpha = check_positive("regularization", regularization)
    if matrix.max() / alpha > 1e6 * LARGEST_SNR:  # leaves room for every α that S1 can return
        raise InputError(f"regularization {alpha:g} is too small for gains of {matrix.max():g}.")
    power = spread("user_power", user_power, len(matrix), "user")
    return matrix, alpha, _within("user_power", power, 0.0)


def check_radio(
    antennas_per_site: Any, pilot_energy: ArrayLike | None, num_sites: int, num_active: int
) -> tuple[np.ndarray, int]:
    """Each site's pilot energy, which is infinite for perfect knowledge, and its antennas."""
    if type(antennas_per_site) is not int or antennas_per_site != 1:  # spares the usual case
        check_whole("antennas_per_site", antennas_per_site, 1, MAX_ANTENNAS_PER_SITE)
        if num_active * int(antennas_per_site) > MAX_RADIATING:
            raise InputError(
                f"{num_active} active sites of {antennas_per_site} antennas are past the limit "
                f"of {MAX_RADIATING} active antennas."
            )
    if pilot_energy is None:
        return _ENDLESS[:num_sites], int(antennas_per_site)
    energy = spread("pilot_energy", pilot_energy, num_sites, "site")
    if np.isposinf(energy).any():
        raise InputError("pilot_energy must be finite. For perfect knowledge, pass None.")
    return _within("pilot_energy", energy, SMALLEST), int(antennas_per_site)


def check_positive(name: str, value: Any) -> float:
    """One number above zero."""
    array = as_real(name, value)
    if array.ndim != 0:
        raise InputError(f"{name} must be one number, not of shape {array.shape}.")
    return float(_within(name, array.astype(_FLOAT), SMALLEST))


def check_whole(name: str, value: Any, lowest: int, highest: float = np.inf) -> int:
    """A whole number in a closed range."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if not lowest <= int(value) <= highest:
        span = f"at least {lowest}" if highest == np.inf else f"from {lowest} to {highest}"
        raise InputError(f"{name} must be {span}, not {value}.")
    return int(value)


def check_sets(sets: ArrayLike, num_antennas: int) -> np.ndarray:
    """Rows of distinct antenna ids."""
    try:
        array = np.asarray(sets)
    except ValueError:
        raise InputError("Every antenna set must have the same size.") from None
    if array.ndim != 2 or not 1 <= array.shape[1] <= MAX_ACTIVE:
        raise InputError(
            f"Expected rows of 1 to {MAX_ACTIVE} antenna ids, not an array of shape {array.shape}."
        )
    if array.dtype.kind not in "iu":
        raise InputError(f"Antenna ids must be whole numbers, not {array.dtype}.")
    ordered = np.sort(array, axis=1)
    if array.size and (ordered[:, 0].min() < 0 or ordered[:, -1].max() >= num_antennas):
        bad = array[(array < 0) | (array >= num_antennas)][0]
        raise InputError(f"Antenna id {bad} is outside 0 to {num_antennas - 1}.")
    if (repeats := ordered[:, 1:] == ordered[:, :-1]).any():
        raise InputError(f"Antenna id {ordered[:, 1:][repeats][0]} appears twice in one set.")
    return array.astype(np.intp, order="C")


def check_indices(key: str, values: np.ndarray, count: int) -> np.ndarray:
    """A part of an observation as indices below `count`. Kernels do not check their bounds."""
    indices = values.astype(np.intp)
    if np.count_nonzero(indices.view(np.uintp) >= count):  # unsigned, so a negative one is huge
        raise InputError(
            f"An observation's {key} runs from 0 to {count - 1} here, not from {values.min():g} to "
            f"{values.max():g}. Give the env's own observation, with no normalising."
        )
    return indices


def check_returned(output: Any, shape: tuple[int, ...], dtype: type, name: str) -> np.ndarray:
    """A copy of what a user's own model returned."""
    try:
        array = np.asarray(output)
    except ValueError:
        raise InputError(f"{name} returned rows of unequal length.") from None
    kinds, what = ("b", "booleans") if dtype is bool else ("iuf", "real numbers")
    if array.dtype.kind not in kinds or array.shape != shape:
        raise InputError(
            f"{name} should return {what} of shape {shape}, "
            f"but returned {array.dtype.name} of shape {array.shape}."
        )
    return np.array(array, dtype, order="C")


def read_only(array: np.ndarray) -> np.ndarray:
    """A view through which the array cannot be changed."""
    view = array.view()
    view.setflags(write=False)
    return view


def as_real(name: str, values: Any) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths.") from None
    if array.dtype.kind in "fiu":
        return array
    if array.dtype.kind == "c":
        raise InputError(f"{name} must be real, not complex. A channel h has the gain |h|².")
    raise InputError(f"{name} must hold numbers, not {array.dtype} values.")


def spread(name: str, values: ArrayLike, count: int, owner: str) -> np.ndarray:
    """A number for each of `count` users or sites, from that many or from one for them all."""
    array = as_real(name, values)
    if array.shape == (count,):
        return array.astype(_FLOAT)
    if array.ndim == 0:
        return array.astype(_FLOAT).repeat(count)
    raise InputError(
        f"{name} must be one number, or one for each {owner} ({count}), not of shape {array.shape}."
    )


def _as_matrix(gains: ArrayLike, max_antennas: int) -> np.ndarray:
    """Like `spread`, it gives a fresh C array, so that kernels meet one type and compile once."""
    array = as_real("gains", gains)
    if array.ndim != 2 or array.size == 0:
        raise InputError(f"gains must be a users × antennas matrix, not of shape {array.shape}.")
    if len(array) > MAX_USERS or array.shape[1] > max_antennas:
        raise InputError(
            f"gains has shape {array.shape}, past the limit of "
            f"{MAX_USERS} users × {max_antennas} antennas."
        )
    return array.astype(_FLOAT, "C")


def _within(name: str, array: np.ndarray, lowest: float, hint: str = "") -> np.ndarray:
    is_sound = (array >= lowest) & (array <= LARGEST)
    if is_sound.all():
        return array
    where = tuple(int(i) for i in np.argwhere(~is_sound)[0])
    value, place = array[where], f"{name}{list(where) if where else ''}"
    if np.isnan(value):
        raise InputError(f"{place} is NaN.")
    if value < 0:
        raise InputError(f"{place} is negative ({value:g}).{hint}")
    raise InputError(f"{place} is {value:g}; it must be finite, from {lowest:g} to {LARGEST:g}.")


@kernel
def _is_sound(gains: np.ndarray, weights: np.ndarray, limits: np.ndarray) -> bool:
    """All of a problem's ranges in one call. In NumPy they would take as long as solving it."""
    sound, top_limit = True, 0.0
    for weight in weights:
        sound &= 0.0 <= weight <= LARGEST
    for limit in limits:
        sound &= SMALLEST <= limit <= LARGEST
        top_limit = max(top_limit, limit)
    for gain in gains.ravel():
        sound &= 0.0 <= gain <= LARGEST and gain * top_limit <= LARGEST_SNR
    return sound
