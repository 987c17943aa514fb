"""The figures of a sweep."""

from collections.abc import Iterable, Iterator
from functools import partial
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from agents.benchmark.planning.goal import own_measure
from agents.benchmark.reports.axis_words import lead_label, measure_label, setting_label
from agents.benchmark.reports.drawing import (
    Look,
    Picture,
    Styles,
    draw_user_rates,
    looks_for,
    name_those_behind,
    shorten,
)
from agents.benchmark.reports.figures import reward_floor
from agents.benchmark.reports.report import Sweep
from agents.benchmark.results.statistics import Difference
from agents.benchmark.results.summary import measure_interval
from agents.common.plotting import legend_above
from agents.tasks.profile import Measure

PANEL_INCHES = 1.2
LONGEST_LINE = 36  # of a label beside a figure of the usual height
LONGEST_TITLE = 50
MOST_PANELS = 3  # of sites by level, one for each of the best policies
HOUR_S = 3600
_BARS: Look = {"capsize": 2, "markersize": 4, "elinewidth": 0.7}
_BESIDE: Look = {"size": 8, "textcoords": "offset points"}


class Curves:
    """Each figure has a curve for every policy that is not far behind at most of the points."""

    def __init__(self, sweep: Sweep, styles: Styles) -> None:
        self.sweep, self.styles, self.rows = sweep, styles, dict(_contenders(sweep))
        self.profile = sweep.sections[0].env.profile
        self.in_hours = sweep.key == "start_s" and sweep.is_numeric and sweep.values[-1] > HOUR_S
        places = np.array(sweep.values) if sweep.is_numeric else np.arange(len(sweep.values))
        self.places = places / HOUR_S if self.in_hours else places

    def pictures(self) -> Iterator[Picture]:
        sweep, profile, baseline = self.sweep, self.profile, self.sweep.sections[0].baseline
        bars, ranked = "Bars are 95% intervals.", sweep.sections[0].env.aim.ranked
        setting = setting_label(sweep.key)
        setting = setting[:1].lower() + setting[1:]
        if sweep.key == "start_s" and profile.over_the_day:
            yield Picture("day", "Over the day", bars, self.over_the_day)
        elif (pair := profile.against_load) and self._changes(pair[0]) and self._has(pair[1]):
            draw = partial(self.one_against_another, *pair, False)
            yield Picture("load", "Against the load", bars, draw)
        curves = self._curves("reward_interval")
        draw = partial(self.against_the_value, curves, profile.reward.label)
        yield Picture("reward", f"Reward, by {setting}", bars, draw)
        label = lead_label(ranked, shorten(baseline))
        draw = partial(self.against_the_value, self._curves("difference"), label)
        if len(sweep.rows()) > 1:
            yield Picture("lead", f"Lead over {baseline}", "Pairing narrows the intervals.", draw)
        if compared := {p: rows for p, rows in sweep.comparisons.items() if p in self.rows}:
            first, policy = sweep.labels[0], next(iter(compared))
            curves = {p: [row.difference for row in rows] for p, rows in compared.items()}
            draw = partial(self.against_the_value, curves, lead_label(ranked, shorten(first)))
            caption = f"Under each policy, paired. {bars}"
            yield Picture("models", f"Lead over {first}", caption, draw)
            points = zip(sweep.labels, sweep.sections, strict=True)
            groups = {label: section.env.by_policy()[policy] for label, section in points}
            title = f"Under the policy {shorten(policy)}"
            draw = partial(draw_user_rates, groups, looks_for(list(groups)), title)
            caption = f"Under {policy}. Further right is better."
            yield Picture("users", "How do the users fare?", caption, draw)
        if profile.trade_off:
            caption = f"By {setting}, named at one curve's ends. Lower left is better."
            draw = partial(self.one_against_another, *profile.trade_off, True)
            yield Picture("trade-off", "The trade-off", f"{caption} {bars}", draw)

    def measures(self) -> Iterator[Picture]:
        """Each against the swept value, or against the load where the traffic is swept."""
        load = (self.profile.against_load or [None])[0]
        by_load = self.sweep.is_numeric and self.sweep.key.startswith("traffic.")
        own = map(own_measure, self.sweep.sections[0].env.own_measures)
        for measure in filter(self._has, (*self.profile.recorded, *own)):
            draw = partial(self.measure_against_the_value, measure)
            if load and by_load and measure != load and self._changes(load):
                draw = partial(self.one_against_another, load, measure, False)
            yield Picture(measure.name, measure.heading, "", draw)

    def against_the_value(self, curves: dict[str, list[Any]], label: str, figure: Figure) -> None:
        axes = figure.subplots()
        self._finish(axes, self._draw(axes, curves, self.styles))
        self._mark_the_values(axes)
        axes.set_ylabel(fill(label, LONGEST_LINE))

    def measure_against_the_value(self, measure: Measure, figure: Figure) -> None:
        curves = {policy: self._intervals(policy, measure) for policy in self.rows}
        self.against_the_value(curves, "", figure)
        _label(figure.axes[0].yaxis, measure)

    def over_the_day(self, figure: Figure) -> None:
        measures, levels = self.profile.over_the_day, self.profile.levels
        policies = list(self.rows)[:MOST_PANELS] if levels else []
        count = len(measures) + len(policies)
        figure.set_figheight(0.8 + PANEL_INCHES * count)
        panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
        for measure, axes in zip(measures, panels, strict=False):
            curves = {policy: self._intervals(policy, measure) for policy in self.rows}
            handles = self._draw(axes, curves, self.styles)
            _label(axes.yaxis, measure)
        self._finish(panels[0], handles)
        for policy, axes in zip(policies, panels[len(measures) :], strict=True):
            curves = {level.heading: self._intervals(policy, level) for level in levels}
            handles = self._draw(axes, curves, looks_for(list(curves)))
            axes.set_ylabel(f"Sites under\n{shorten(policy)}")
        if policies:
            above = {"loc": "lower center", "bbox_to_anchor": (0.45, 1), "ncols": 3}
            panels[len(measures)].legend(list(handles.values()), list(handles), **above)
        for axes in panels:
            axes.set_ylim(bottom=max(axes.get_ylim()[0], 0))
        self._mark_the_values(panels[-1])
        figure.align_ylabels()

    def one_against_another(
        self, across: Measure, up: Measure, is_trade_off: bool, figure: Figure
    ) -> None:
        axes, handles = figure.subplots(), dict[str, Any]()
        for policy in self.rows:
            (x, x_spread), (y, y_spread) = (_bars(self._intervals(policy, m)) for m in (across, up))
            if is_trade_off and not handles:
                first, last = shorten(self.sweep.labels[0]), shorten(self.sweep.labels[-1])
                axes.annotate(first, (x[0], y[0]), (5, 5), **_BESIDE)
                axes.annotate(last, (x[-1], y[-1]), (5, 5), **_BESIDE)
            order = x.argsort()  # the load is given, so it has no bars
            points = (
                (x, y, y_spread, x_spread)
                if is_trade_off
                else (x[order], y[order], y_spread[order])
            )
            handles[policy] = axes.errorbar(*points, **_BARS | self.styles[policy])
        axes.margins(0.08)
        _label(axes.xaxis, across)
        _label(axes.yaxis, up)
        if is_trade_off:
            title = f"{setting_label(self.sweep.key)} changes along each curve"
            axes.set_title(fill(title, LONGEST_TITLE))
        self._finish(axes, handles)

    def _curves(self, field: str) -> dict[str, list[Difference | None]]:
        return {p: [getattr(row, field, None) for row in rows] for p, rows in self.rows.items()}

    def _has(self, measure: Measure) -> bool:
        return any(any(self._intervals(policy, measure)) for policy in self.rows)

    def _intervals(self, policy: str, measure: Measure) -> list[Difference | None]:
        envs = (section.env for section in self.sweep.sections)
        return [
            row and measure_interval(env, row, measure)
            for env, row in zip(envs, self.rows[policy], strict=True)
        ]

    def _changes(self, measure: Measure) -> bool:
        rows = [row for rows in self.rows.values() for row in rows if row]
        values = [row.measures[measure.name] for row in rows if measure.name in row.measures]
        return bool(values) and not np.allclose(values, values[0])

    def _draw(self, axes: Axes, curves: dict[str, list[Any]], styles: Styles) -> dict[str, Any]:
        look = _BARS if self.sweep.is_numeric else _BARS | {"linestyle": ""}
        return {
            name: axes.errorbar(self.places, *_bars(intervals), **styles[name] | look)
            for name, intervals in curves.items()
            if any(intervals)
        }

    def _mark_the_values(self, axes: Axes) -> None:
        places, sweep = self.places, self.sweep
        if self.in_hours:
            axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 3, 6, 10]))
            traffic = self.profile.fields.get("traffic")
            has_day = isinstance(traffic, dict) and traffic.get("day")
            axes.set_xlabel("Hour of the day" if has_day else "Hours into the recording")
            return
        if sweep.is_numeric and places.min() > 0 and np.median(places) < 0.4 * places.max():
            axes.set_xscale("log")  # the values multiply
            axes.minorticks_off()
        if not sweep.is_numeric:
            axes.set_xlim(-0.5, len(places) - 0.5)
            axes.tick_params(
                "x", labelrotation=30 * (len(places) * max(map(len, sweep.labels)) > 48)
            )
        if len(places) <= 8 or not sweep.is_numeric:
            axes.set_xticks(places, list(map(shorten, sweep.labels)))
        axes.set_xlabel(setting_label(sweep.key))

    def _finish(self, axes: Axes, handles: dict[str, Any]) -> None:
        """A figure travels without the report's notes, so it carries its warnings itself."""
        runs = [run for section in self.sweep.sections for run in section.env.runs]
        untuned = {run.policy for run in runs if run.untuned}
        failed = {run.policy for run in runs if run.failures}
        labels = [shorten(policy) + " (untuned)" * (policy in untuned) for policy in handles]
        legend_above(axes.figure, list(handles.values()), labels)
        behind = [policy for policy in self.sweep.rows() if policy not in {*self.rows, *failed}]
        name_those_behind(axes.figure, behind)


def _bars(intervals: Iterable[Difference | None]) -> tuple[np.ndarray, np.ndarray]:
    """The means and the half-widths, with NaN for what is missing or unbounded."""
    pairs = [(each.mean, each.high - each.mean) if each else (np.nan,) * 2 for each in intervals]
    means, spreads = np.transpose(pairs)
    return means, np.where(np.isinf(spreads), np.nan, spreads)


def _label(axis: Any, measure: Measure) -> None:
    axis.set_label_text(measure_label(measure))
    if measure.is_share:
        axis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:zg}%"))


def _contenders(sweep: Sweep) -> Iterator[tuple[str, list[Any]]]:
    for policy, rows in sweep.rows().items():
        scored = [(row, section) for row, section in zip(rows, sweep.sections, strict=True) if row]
        is_near = [
            row.mean_reward is not None and row.mean_reward >= reward_floor(section)
            for row, section in scored
        ]
        if 2 * sum(is_near) >= len(is_near) > 0:
            yield policy, rows
