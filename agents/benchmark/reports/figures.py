"""The figures of one env."""

import math
from collections.abc import Iterator
from functools import partial
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from agents.benchmark.planning.goal import REWARD
from agents.benchmark.reports.axis_words import lead_label
from agents.benchmark.reports.columns import write_duration
from agents.benchmark.reports.drawing import (
    HEIGHT_INCHES,
    Look,
    Picture,
    Styles,
    draw_legend,
    draw_user_rates,
    name_those_behind,
    shorten,
)
from agents.benchmark.reports.report import Section
from agents.common.plotting import BLUE, INK, VERMILION

# A shortfall from the best, as a share of it, that is always on the scale, and one that never is.
_NEAR_AND_FAR = 0.05, 0.5
_LINE_SHARE = 0.08  # of the height, for each reward that is noted below the scale


def pictures_for(section: Section, styles: Styles) -> Iterator[Picture]:
    methods = section.env.by_policy()
    if not (groups := {row.policy: methods[row.policy] for row in _scored(section)}):
        return
    text = "Paired differences with 95% intervals. An arrow marks a policy far off the scale."
    draw = partial(_intervals, section)
    yield Picture("differences", "Is it better, and is it real?", text, draw)
    text = "Higher and further left is better. An arrow gives a reward below the scale."
    draw = partial(_reward_against_time, section, styles)
    yield Picture("time", "What does a decision cost?", text, draw)
    text = "Rates over all users, steps and episodes. Further right is better."
    draw = partial(draw_user_rates, groups, styles, "")
    yield Picture("users", "How do the users fare?", text, draw)
    text = "The two best policies, the baseline and the last on the scale. Markers show new sites."
    yield Picture("episode", "The first episode", text, partial(_timeline, section, styles))


def _intervals(section: Section, figure: Figure) -> None:
    figure.set_figheight(max(HEIGHT_INCHES, 0.3 * len(section.rows)))
    axes = figure.subplots()
    rows: list[Any] = [row for row in section.rows if row.difference and row.won is not None]
    floor, ends = reward_floor(section), [0.0]
    kinds = [("difference", "DE, all steps" if section.env.audit else "All steps", BLUE, "o")]
    if section.env.audit and section.env.aim.ranked.name == REWARD:
        kinds.append(("simulated_difference", "Simulated, audited steps", VERMILION, "s"))
    for place, row in enumerate(rows):
        for index, (field, _, colour, marker) in enumerate(kinds):
            difference, y = getattr(row, field), place + 0.34 * (index - (len(kinds) - 1) / 2)
            is_far = section.env.goal and (row.relative_difference or 0) < -_NEAR_AND_FAR[1]
            if is_far or (row.mean_reward < floor and row.difference.mean < 0):
                where: Look = {"transform": axes.get_yaxis_transform(), "va": "center"}
                where["bbox"] = {"color": "white", "pad": 1}  # over the line at zero
                axes.text(0.01, y, f"← {difference.mean:+.2f}", color=colour, size=8, **where)
                continue
            span = [end for end in (difference.low, difference.high) if math.isfinite(end)]
            axes.plot(span, [y] * len(span), color=colour, linewidth=2)
            axes.plot(difference.mean, y, color=colour, marker=marker, markersize=4.5)
            ends += [difference.mean, *span]
    margin = 0.08 * (np.ptp(ends) or 1)
    axes.axvline(0, color=INK, linewidth=1)
    axes.set_xlim(min(ends) - 2 * margin, max(ends) + margin)
    axes.set_ylim(max(len(rows), 1) - 0.4, -0.6)
    axes.set_yticks(
        range(len(rows)),
        [shorten(row.policy) + "\n(over budget)" * bool(row.over_budget) for row in rows],
    )
    axes.set_xlabel(fill(lead_label(section.env.aim.ranked, shorten(section.baseline)), 36))
    handles = {label: Line2D([], [], color=c, marker=marker) for _, label, c, marker in kinds}
    draw_legend(axes, handles)


def _reward_against_time(section: Section, styles: Styles, figure: Figure) -> None:
    axes = figure.subplots()
    rows, floor, handles = _scored(section), reward_floor(section), {}
    for row in rows:
        look: Look = styles[row.policy] | {"linestyle": "", "markersize": 7.5, "alpha": 0.9}
        if row.mean_reward >= floor:
            (handles[row.policy],) = axes.plot(row.decision_s, row.mean_reward, **look)
            continue
        edge = axes.get_xaxis_transform()
        place = row.decision_s, _LINE_SHARE * (len(rows) - len(handles) - 0.5)
        (handles[row.policy],) = axes.plot(*place, transform=edge, **look)
        note = f"↓ {row.mean_reward:.1f}"
        axes.annotate(note, place, (7, -3), xycoords=edge, textcoords="offset points", size=8)
    if references := section.env.references:
        name = f"({section.env.profile.reference(references.exact).name})"
        best = float(np.mean(references.mean_rewards))
        handles[name] = axes.axhline(best, color="#57606A", linestyle=(0, (6, 3)), linewidth=1)
    unit = section.env.profile.reward.unit
    axes.set(xscale="log", xlabel="Time for each decision", ylabel=f"Reward ({unit})")
    times = np.log10([max(row.decision_s, 1e-9) for row in rows])
    axes.set_xlim(10 ** np.floor(times.min() - 0.1), 10 ** np.ceil(times.max() + 0.1))
    axes.margins(y=0.1)
    low, high = axes.get_ylim()
    below = min(_LINE_SHARE * sum(row.mean_reward < floor for row in rows), 0.6)
    axes.set_ylim(high - (high - low) / (1 - below), high)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda s, _: write_duration(s).replace(".0", "")))
    axes.xaxis.set_minor_formatter(NullFormatter())
    draw_legend(axes, handles)


def _timeline(section: Section, styles: Styles, figure: Figure) -> None:
    axes = figure.subplots()
    methods, handles, floor = section.env.by_policy(), {}, reward_floor(section)
    rows = [row for row in _scored(section) if row.mean_reward >= floor]
    name_those_behind(figure, [row.policy for row in _scored(section)[len(rows) :]])
    key, label = section.env.profile.curve
    for index, row in enumerate(rows):
        is_shown = index < 2 or row.policy == row.baseline or row is rows[-1]
        if is_shown and (timeline := methods[row.policy][0].timeline):
            curve = getattr(timeline, key, ())
            swapped = np.flatnonzero(timeline.swaps[: len(curve)]).tolist()
            look: Look = styles[row.policy] | {
                "markevery": swapped,
                "markersize": 3,
                "linewidth": 1.1,
            }
            (handles[row.policy],) = axes.plot(curve, **look)
    axes.set(xlabel="Step", ylabel=fill(label, 36))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    draw_legend(axes, handles)


def _scored(section: Section) -> list[Any]:
    return [row for row in section.rows if not row.failed_episodes]


def reward_floor(section: Section) -> float:
    """The reward below which a policy is left off the scale, lest it squash the best two."""
    if section.env.goal:  # the reward then says nothing of who is ahead
        return -math.inf
    rows = _scored(section)
    rewards = [row.mean_reward for row in rows]
    middle = min([np.median(rewards), *(r.mean_reward for r in rows if r.policy == r.baseline)])
    reach = np.clip(3 * (rewards[0] - middle), *np.multiply(_NEAR_AND_FAR, abs(rewards[0])))
    return min(rewards[0] - reach, *rewards[:2])
