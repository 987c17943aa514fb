"""Frames of fair weights, hidden gains and Sleep."""

import re

import gymnasium as gym
import numpy as np
import pytest

from cran_env.viewer import canvas, make_viewer, symbols
from cran_env.viewer.snapshot import STALE_STEPS

MAIN, CHART = np.s_[54:484], np.s_[560:650]
HAZE = canvas.tint(canvas.AMBER, 0.3)
SERIES = 10 ** np.random.default_rng(0).normal(-10, 1, size=(20, 3, 9))
ON_MAP_AND_MATRIX = pytest.mark.parametrize("fields", [{}, {"gain_series": SERIES}])


def started(name, mode="rgb_array", **fields):
    env = gym.make(f"CRAN/{name}-v0", render_mode=mode, **fields).unwrapped
    env.reset(seed=0)
    return env


def want(env, *sites):
    return env.step(np.isin(np.arange(env.task.num_antennas), sites).astype(np.int8))


def count(pixels, colour):
    return (pixels == colour).all(axis=2).sum()


def redrawn(env, moment):
    return make_viewer(env.render_mode, env.world).draw(env.world.episode(0), [moment])


@ON_MAP_AND_MATRIX
def test_a_waking_site_fills_its_ring_and_then_turns_on(fields):
    env, green, blue = started("Sleep", traffic="stream", **fields), [], []
    for _ in range(4):
        want(env, 7)
        frame = env.render()[MAIN]
        green.append(count(frame, canvas.GREEN))
        blue.append(count(frame, canvas.BLUE))
    assert 0 == green[3] < green[0] < green[1] < green[2]
    assert blue[:3] == [0, 0, 0] and blue[3] > 10


@ON_MAP_AND_MATRIX
def test_a_gauge_shows_the_share_of_the_buffer(fields):
    env = started("Sleep", **fields)
    moment, areas = env.dynamics.moment(0), []
    for share in (0, 0.5, 1):
        backlog_mbit = share * env.task.buffer_mbit * (np.arange(env.task.num_users) == 1)
        queues = moment.queues._replace(backlog_mbit=backlog_mbit)
        areas.append(count(redrawn(env, moment._replace(queues=queues))[MAIN], canvas.PURPLE))
    assert areas[0] == 0 < areas[1] and areas[2] == pytest.approx(2 * areas[1], rel=0.15)


def test_the_chart_of_sleep_shows_watts_and_backlog_but_no_swaps():
    env = started("Sleep", traffic="stream", episode_steps=8)
    for site in range(8):
        want(env, *range(site))
    chart = env.render()[CHART]
    rows, columns = (chart == canvas.BLUE).all(axis=2).nonzero()
    assert np.corrcoef(rows, columns)[0, 1] < -0.95
    assert count(chart, symbols.BACKLOG) > 1000 and count(chart, canvas.GREEN) == 0


def test_the_text_of_sleep_agrees_with_the_step():
    env = started("Sleep", "ansi", traffic="stream", gain_series=SERIES)
    assert "0 on, 0 waking, 9 asleep" in env.render()
    for _ in range(4):
        found_mbit = want(env, 0, 1)[4]["backlog_mbit"]
    info, text = want(env, 1, 4)[4], env.render()
    assert "│△▲△△◭△△△△│" in text and "1 on, 1 waking, 7 asleep" in text and "woken  4:33%" in text
    assert f"queue  0:{found_mbit[0]:.1f}" in text and f"backlog {found_mbit.sum():.1f}" in text
    assert f"power drawn {info['power_w']:.2f} W" in text
    assert not any(word in text for word in ("swap", "None", "sum-rate", "antenna"))


@ON_MAP_AND_MATRIX
def test_the_haze_grows_with_age(fields):
    env = started("Hidden", **fields)
    moment = env.dynamics.moment(0)
    idle = ~np.isin(np.arange(env.task.num_antennas), moment.active)
    frames = [redrawn(env, moment._replace(age=age * idle)) for age in (0, 1, 5, STALE_STEPS, 99)]
    areas = [count(frame[MAIN], HAZE) for frame in frames]
    assert 0 == areas[0] < areas[1] < areas[2] < areas[3] == areas[4]


def test_text_marks_exactly_the_stale_sites():
    env = started("Hidden", "ansi", gain_series=SERIES)
    for step in range(STALE_STEPS):
        assert "?" not in env.render().split("┘")[0]
        active = env.step(int(step == 3))[4]["active"]
    ages = env.dynamics.moment(0).age
    marks = ["▲" if m in active else "?" if ages[m] >= STALE_STEPS else "△" for m in range(9)]
    assert set(marks) == set("▲?△") and "".join(marks) in env.render()
    assert f"{marks.index('△')}:{STALE_STEPS - 3}" in env.render().split("\nage")[1]


def test_fair_frames_follow_the_fair_rate():
    env = started("Fair", "ansi", measurement="active")
    fair_rate = env.step(1)[4]["fair_rate"]
    assert f"fair rate (geometric mean) {fair_rate:.2f} bit/s/Hz" in env.render()
    env = started("Fair")
    other = redrawn(env, env.dynamics.moment(0)._replace(fair_rate=77.0))
    rows, _ = (other != env.render()).any(axis=2).nonzero()
    assert rows.min() > 530


def test_sites_of_several_antennas_are_called_sites():
    assert "10 of 36 sites, 16 users" in started("CellFree", "ansi").render()
    assert "25 antennas, 12 users" in started("Sleep", "ansi", antennas_per_site=1).render()


@pytest.mark.parametrize("mode", ["rgb_array", "ansi"])
@pytest.mark.parametrize(
    ("name", "fields"),
    [("Sleep", {"num_users": 1}), ("Sleep", {"num_antennas": 400}), ("Munich", {})],
)
def test_any_number_of_sites_may_be_on(name, fields, mode):
    env = started(name, mode, traffic="stream", measurement="active", wake_steps=0, **fields)
    for num_on in (0, env.task.num_antennas, 1, 0):
        want(env, *range(num_on))
        frame = env.render()
        shown = "▲" in frame.split("┘")[0] if mode == "ansi" else count(frame[MAIN], canvas.BLUE)
        assert bool(shown) == bool(num_on)


@pytest.mark.parametrize("name", ["CellFree", "Sleep"])
def test_a_frame_shows_the_clusters(name):
    fields = {"traffic": "stream", "wake_steps": 0} if name == "Sleep" else {}
    env = started(name, "ansi", precoder="local", csi={"pilots": 5}, **fields)
    for _ in range(3):
        want(env, 3, 12, 21) if name == "Sleep" else env.step(0)
    step, listed = env.last_step(), re.findall(r"(\d+)←([\d,]+)", env.render())
    clusters = {k: set(step.active[row].tolist()) for k, row in enumerate(step.serves) if row.any()}
    assert {int(k): set(map(int, sites.split(","))) for k, sites in listed} == clusters != {}

    moment, viewer = env.dynamics.moment(0), make_viewer("rgb_array", env.world)
    one = moment.serves & (np.cumsum(moment.serves, axis=1) == 1)
    frames = [
        viewer.draw(env.world.episode(0), [moment._replace(serves=serves)])[MAIN]
        for serves in (one & False, one, moment.serves)
    ]
    assert 0 < (frames[1] != frames[0]).sum() < (frames[2] != frames[0]).sum()


SIX = {"num_antennas": 6, "num_users": 3, "start_s": 14 * 3600 - 2}


def test_a_text_frame_gives_the_levels_and_the_hour():
    env = started("Energy", "ansi", **SIX, mobility="still")
    assert env.render().startswith("13:59, step 0 / 150")
    for levels in ([0, 0, 1, 2, 4, 1], [0, 0, 1, 2, 4, 1], [0, 1, 1, 3, 4, 4]):
        env.step(levels)
    text = env.render()
    assert text.startswith("14:00, step 3 / 150") and "antennas  3:4  4:8" in text
    assert "2 on, 2 waking, 1 light, 1 deep" in text and "woken  1:10%  5:100%" in text
    assert re.findall("[_△◭▲]", text.partition("└")[0]) == list("▲▲◭_◭△")
    assert started("Sleep", "ansi").render().startswith("step 0")


@pytest.mark.parametrize("fields", [SIX, SIX | {"measurement": "active"}, {"gain_series": SERIES}])
def test_every_level_has_a_picture_of_its_own(fields):
    env = started("Energy", episode_steps=20, **fields)
    for _ in range(12):
        env.step([1] * env.task.num_antennas)
    resting = env.dynamics.moment(0)
    for _ in range(2):
        env.step([4] + [1] * (env.task.num_antennas - 1))
    frames = set()
    for level in range(5):
        moment = resting if level < 2 else env.dynamics.moment(0)
        queues = moment.queues._replace(level=np.r_[level, moment.queues.level[1:]])
        frames.add(redrawn(env, moment._replace(queues=queues))[54:460].tobytes())
    assert len(frames) == 5


def test_a_sites_power_is_a_share_of_the_limit_of_its_antennas():
    env = started("Energy", "ansi", **SIX, traffic={"kind": "stream", "day": [1, 1]})
    for _ in range(2):
        env.step([2, 3, 4, 0, 0, 0])
    assert "power  0:100%  1:100%  2:100%" in env.render()
