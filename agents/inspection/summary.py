"""A finding as a few lines of text."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from agents.inspection.findings import Finding, finding_of
from cran_env import Scenario
from cran_env.errors import in_time_units, listed
from cran_env.io import Trace
from cran_env.io.formats.options import DataFile
from cran_env.io.formats.tables.cells import shown_label
from cran_env.limits import SNR_FLOOR_DB

Facts = Iterator[tuple[str, str]]

_TITLES = {
    "matrix": "a gain matrix",
    "series": "a gain series",
    "map": "a gain map",
    "sites": "a site list",
    "trace": "a trace",
    "profile": "a load profile",
    "arrivals": "recorded arrivals",
    "snr": "each link's SNR at full power",
}
_COUNTS = {"antennas", "users", "positions", "times", "unit", "missing links"}
_ROOM = 70


def describe(finding: Finding) -> str:
    lines = [f"{finding.name}: {_TITLES[finding.kind]} ({finding.reading.format})"]
    lines += [f"  {key:<14} {text}" for key, text in (*_facts(finding), *_assumed(finding))]
    return "\n".join(map(shown_label, lines))


def in_brief(finding: Finding) -> str:
    """What was assumed of a file, in a few lines and without its folder."""
    reading, title = finding.reading, _TITLES[finding.kind]
    facts = [(key, text.partition(": ")[0]) for key, text in _facts(finding) if key in _COUNTS]
    taken = [(role, _names(names, _ROOM // 2)) for role, names in reading.taken.items() if names]
    lines = [
        f"{Path(finding.name).name} was read as {title} ({reading.format}).",
        f"  Found: {'; '.join(f'{key} {text}' for key, text in facts)}.",
        f"  Taken: {'; '.join(f'{role} from {names}' for role, names in taken)}.",
        f"  Left out: {_names(reading.left_out) or 'nothing'}.",
        *(f"  {note}" for note in reading.notes),
        *(f"  Warning: {doubt}" for doubt in reading.doubts),
    ]
    return "\n".join(map(shown_label, lines))


def assumptions(*scenarios: Scenario) -> tuple[str, ...]:
    """`in_brief` for each of the user's files that the scenarios name."""
    files = dict.fromkeys(m for each in scenarios for _, m in each if isinstance(m, DataFile))
    with warnings.catch_warnings(action="ignore"):  # the lines have them
        return tuple(dict.fromkeys(in_brief(finding_of(file)) for file in files))


def print_assumptions(*scenarios: Scenario) -> None:
    for text in assumptions(*scenarios):
        print(text, file=sys.stderr)


def levels_db(finding: Finding) -> np.ndarray:
    """The gains in dB with antennas last, NaN for no link."""
    if finding.kind == "snr":
        return np.where(finding.data > SNR_FLOOR_DB, finding.data, np.nan)
    gains = finding.data.gains if finding.kind == "map" else finding.data
    return 10 * np.log10(np.where(gains > 0, gains, np.nan))


def _assumed(finding: Finding) -> Facts:
    reading = finding.reading
    yield from ((f"{role} from", _names(names)) for role, names in reading.taken.items() if names)
    if reading.taken:
        yield "left out", _names(reading.left_out, 8 * _ROOM) or "nothing"
    yield from (("note", note) for note in reading.notes)


def _facts(finding: Finding) -> Facts:
    data, reading = finding.data, finding.reading
    if finding.kind == "sites":
        yield "antennas", _counted(len(data.positions_m), reading.antennas)
        yield "positions", _extent(data.positions_m, data.origin_deg)
        yield "heights", "not given" if data.heights_m is None else _range(data.heights_m, "m")
    elif finding.kind == "trace":
        yield from _trace_facts(data)
    elif finding.kind == "profile":
        yield "times", f"{len(data.times_s):,} over {_span(data.times_s[-1])}"
        yield "range", _range(data.load, "of the peak")
    elif finding.kind == "arrivals":
        yield "users", _counted(len(data.users), data.users)
        yield "times", f"{len(data.times_s):,} arrivals over {_span(data.times_s[-1])}"
        yield "unit", reading.unit
        yield "range", _range(data.sizes_mbit, "Mbit")
    else:
        yield from _gain_facts(finding)


def _gain_facts(finding: Finding) -> Facts:
    reading, gains_db = finding.reading, levels_db(finding)
    yield "antennas", _counted(gains_db.shape[-1], reading.antennas)
    if finding.kind == "map":
        points_m = finding.data.positions_m
        yield "positions", f"{len(points_m):,}, {_extent(points_m, finding.data.origin_deg)}"
    else:
        yield "users", _counted(gains_db.shape[-2], reading.users)
    if finding.kind == "series":
        over = "" if reading.span_s is None else f" over {_span(reading.span_s)}"
        yield "times", f"{len(gains_db):,} step(s){over}"
    elif reading.span_s is not None:
        yield "times", f"over {_span(reading.span_s)}"
    if reading.unit:
        yield "unit", reading.unit.replace("db", "dB")
    links_db, is_missing = gains_db[~np.isnan(gains_db)], np.isnan(gains_db)
    if links_db.size:
        offset = ", with offset_db" if np.any(finding.offset_db) else ""
        yield "range", f"{_range(links_db, 'dB')}, median {np.median(links_db):z.4g}{offset}"
    yield "missing links", f"{is_missing.mean():.1%} ({is_missing.sum():,} of {gains_db.size:,})"


def _trace_facts(trace: Trace) -> Facts:
    points_m = np.vstack([track.positions_m for track in trace.tracks])
    points_m = points_m[~np.isnan(points_m[:, 0])]
    yield "users", _counted(len(trace.users), trace.users)
    moving = f"{len(points_m):,} samples over {_span(trace.duration_s)}"
    yield "times", "none, so the users stand still" if trace.is_still else moving
    yield "positions", _extent(points_m, trace.origin_deg)
    # A wrong unit of time or length shows here first.
    legs = [np.hypot(*np.diff(t.positions_m, axis=0).T) / np.diff(t.times_s) for t in trace.tracks]
    if (speeds_m_s := (every := np.concatenate(legs))[~np.isnan(every)]).size:
        yield "speeds", f"{_range(speeds_m_s, 'm/s')}, median {np.median(speeds_m_s):.4g}"


def _span(seconds: float) -> str:
    span = in_time_units(seconds)
    return span if span.endswith(" s") else f"{span} ({seconds:,.0f} s)"


def _names(names: Sequence[str], room: int = _ROOM) -> str:
    return listed([shown_label(name) for name in names], room)


def _counted(count: int, names: Sequence[str]) -> str:
    return f"{count:,}: {_names(names)}" if names else f"{count:,}"


def _range(values: np.ndarray, unit: str) -> str:
    return f"{values.min():z.4g} to {values.max():z.4g} {unit}"


def _extent(points_m: np.ndarray, origin_deg: tuple[float, float] | None) -> str:
    (west, south), (east, north) = points_m.min(axis=0), points_m.max(axis=0)
    origin = " from latitude {:.5f}, longitude {:.5f}".format(*origin_deg) if origin_deg else ""
    return f"x {west:z.1f} to {east:z.1f} m, y {south:z.1f} to {north:z.1f} m{origin}"
