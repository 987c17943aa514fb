"""Numbers that stand for "not heard", such as +100: round, repeated and far from the rest."""

import numpy as np

_PATH_GAIN_DB = -40.0  # gains that mostly lie below this never reach 0 dB
_LARGE = 99.0  # 99, 100, 127, 255, 999, …
_MOST_MARKS = 3


def misleading_marks(values: np.ndarray, levels_db: np.ndarray, unit: str) -> list[float]:
    """The marks that would pass for links. `levels_db` are the values as gains, or NaN."""
    values, levels_db = _links(values, levels_db)
    if unit == "db" and (low := _lowest(values, levels_db, 40)) in (0, -1):
        return [low]
    marks: list[float] = []
    total, sure = len(values), 0
    while len(values) and len(marks) < _MOST_MARKS:
        mark, top_db = float(values[levels_db.argmax()]), levels_db.max()
        is_large = abs(mark) >= _LARGE
        if not _is_round(mark) or not (is_large or (unit == "db" and top_db >= -1)):
            break
        is_rest = values != mark
        count = len(values) - int(is_rest.sum())
        values, levels_db = values[is_rest], levels_db[is_rest]
        if not len(values) or (count == 1 and not is_large):
            break
        marks.append(mark)
        is_path_gain = np.median(levels_db) <= _PATH_GAIN_DB and (is_large or np.ptp(levels_db))
        if count == 1:
            needed_db = 90 if is_path_gain else np.inf
        elif is_path_gain and (is_large or abs(mark) <= 1):
            needed_db = 10 if 5 * count >= total >= 20 else 20
        else:
            needed_db = (40 if unit == "db" else 60) if is_large or is_path_gain else np.inf
        if top_db - levels_db.max() >= needed_db:
            sure = len(marks)
    return marks[:sure]


def faint_marks(values: np.ndarray, levels_db: np.ndarray) -> list[float]:
    """A mark such as −999 dB. As a gain it is as good as none, but it counts as heard."""
    mark = _lowest(*_links(values, levels_db), 60)
    return [mark] if mark is not None and abs(mark) >= _LARGE else []


def _links(values: np.ndarray, levels_db: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if (is_link := np.isfinite(levels_db)).all():
        return values.ravel(), levels_db.ravel()
    return values[is_link], levels_db[is_link]


def _lowest(values: np.ndarray, levels_db: np.ndarray, gap_db: float) -> float | None:
    """The weakest value, if it is round, repeats, and lies this far below three others or more."""
    if not len(values) or not _is_round(mark := float(values[levels_db.argmin()])):
        return None
    rest_db = levels_db[values != mark]
    if not 0 < len(rest_db) < len(values) - 1 or rest_db.min() - levels_db.min() < gap_db:
        return None
    return mark if ((rest_db > rest_db.min()) & (rest_db < rest_db.max())).any() else None


def _is_round(value: float) -> bool:
    return value.is_integer() or (set(f"{abs(value):.6g}") <= set("9.") and abs(value) > _LARGE)
