"""The recipes of the shipped networks: what each is trained on, and for how long."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from agents.learning.networks.checkpoint import Header
from agents.learning.training.teachers import links, selection, sites, sleep
from agents.learning.training.teachers.base import Lesson
from cran_env import Scenario, load_scenario


class Recipe(NamedTuple):
    header: Header
    lessons: list[Lesson]
    rounds: int
    updates: int  # in each round
    rate: float
    discount: float = selection.DISCOUNT
    start_from: str | None = None


def paper() -> Recipe:
    """The six ids and three variations. Short episodes give more variety for the same work."""
    brief = partial(load_scenario, "Grid-v0", episode_steps=10, step_s=4, num_antennas=36)
    lessons = [
        Lesson(load_scenario("Grid-v0", episode_steps=15, step_s=4), 16, 32),
        Lesson(load_scenario("Edge-v0", episode_steps=6), 20, 40),
        Lesson(load_scenario("Dense-v0", episode_steps=15, step_s=4), 2, 6),
        Lesson(load_scenario("Tiny-v0"), 48, 80),
        Lesson(load_scenario("Urban-v0", episode_steps=50), 14, 22),
        Lesson(load_scenario("Munich-v0", episode_steps=50), 28, 40),
        Lesson(brief(num_users=6, num_active=9, total_power_db=3), 2, 4),
        Lesson(brief(num_users=10, num_active=12, total_power_db=17), 2, 4),
        Lesson(load_scenario("Munich-v0", num_active=8, swap_cost=0, episode_steps=6), 2, 4),
    ]
    return Recipe(Header(algorithm="fit"), lessons, 3500, 5, 4e-3)


def ergodic() -> Recipe:
    grid = partial(load_scenario, "Grid-v0", reward="ergodic", episode_steps=25, step_s=4)
    others = grid(total_power_db=0), grid(total_power_db=20), grid(num_antennas=49, num_active=16)
    lessons = _mix(grid(), others, worlds=20, batch=48, share=0.2)
    return Recipe(Header(algorithm="fit"), lessons, 4000, 2, 3e-3, start_from="paper")


def cell_free() -> Recipe:
    usual = partial(load_scenario, "CellFree-v0", episode_steps=40)
    others = (
        usual(num_users=8, num_active=6, antennas_per_site=2, csi="fdd", swap_cost=0),
        usual(num_users=10, num_active=3, antennas_per_site=8, area_m=1000, swap_cost=2),
        usual(num_users=20, num_antennas=49, num_active=14, mobility="random-waypoint"),
        load_scenario("Grid-v0", antennas_per_site=4, episode_steps=15),
        load_scenario("Grid-v0", csi="tdd", num_active=12, episode_steps=15),
    )
    lessons = _mix(usual(), others, worlds=16, batch=24, share=0.3)
    return Recipe(Header(algorithm="fit"), lessons, 4000, 2, 5e-3, start_from="paper")


def fair() -> Recipe:
    usual = partial(load_scenario, "Fair-v0")
    others = (
        usual(num_users=16, num_antennas=36, num_active=7, swap_cost=0.03),
        usual(num_users=8, num_active=3, area_m=600, mobility="gauss-markov"),
        load_scenario("Grid-v0", weights="fair"),
    )
    lessons = _mix(usual(), others, worlds=20, batch=32, share=0.2)
    return Recipe(Header(algorithm="fit"), lessons, 5000, 2, 5e-3, start_from="paper")


def hidden() -> Recipe:
    usual = partial(load_scenario, "Hidden-v0")
    others = (
        usual(num_users=12, num_antennas=36, num_active=7, area_m=900, swap_cost=1),
        usual(num_users=6, num_antennas=16, num_active=4, mobility=_drivers(1, 8)),
        usual(mobility=_drivers(10, 25), antenna_power_dbm=30, swap_cost=0.2),
        usual(sites="random"),
    )
    lessons = _mix(usual(), others, worlds=16, batch=32, share=0.15)
    return Recipe(Header(algorithm="fit", forecasts=True), lessons, 10_500, 4, 5e-3, discount=0.85)


def sleeping() -> Recipe:
    usual = partial(load_scenario, "Sleep-v0")
    others = (
        usual(delay_price=0.1, drop_price=1),
        usual(delay_price=2, drop_price=20),
        usual(num_users=20, num_antennas=36, area_m=500),
        usual(num_users=6, num_antennas=16, mobility=_drivers(1, 8), wake_steps=1),
        usual(traffic={"kind": "bursts", "files_per_s": 0.3}, mobility=_drivers(10, 25)),
        usual(traffic="ftp3", antenna_power_dbm=27, sites="random"),
    )
    lessons = _mix(usual(), others, worlds=8, batch=256, share=0.25)
    header = Header(algorithm="fit", task="sleep", forecasts=True)
    return Recipe(header, lessons, 400, 25, 4e-3, sleep.DISCOUNT)


def sleeping_anywhere() -> Recipe:
    """By PPO from rewards alone, at Sleep's density and at lighter and heavier loads."""
    larger = partial(load_scenario, "Sleep-v0", num_antennas=64, num_users=31, area_m=640)
    loads = 0.2, 0.2, 0.4, 0.7, 1, 1, 1, 1.4  # a heavier one would drown the signal of the others
    lessons = [Lesson(larger(traffic={"files_per_s": 0.7 * load}), 32, 0) for load in loads]
    return Recipe(Header(algorithm="ppo", task="sleep", levels=2), lessons, 220, 1, 4e-3, 0.93)


def energy() -> Recipe:
    usual = partial(load_scenario, "Energy-v0")
    others = usual(start_s=4 * 3600), usual(start_s=16 * 3600, traffic={"files_per_s": 2})
    lessons = _mix(usual(), others, worlds=12, batch=96, share=0.15)
    return Recipe(
        Header(algorithm="fit", task="sleep", levels=5), lessons, 750, 24, 6e-3, sites.DISCOUNT
    )


def power() -> Recipe:
    usual = partial(load_scenario, "Power-v0")
    others = (
        usual(objective="geometric"),
        usual(objective="sum-rate"),
        usual(num_users=8, num_antennas=16, area_m=600, antennas_per_site=2),
        usual(num_users=24, num_antennas=49, sites="grid", csi={"pilots": 8}),
    )
    # Longer steps differ more from each other.
    lessons = _mix(usual(step_s=10), others, worlds=8, batch=32, share=0.25)
    return Recipe(
        Header(algorithm="fit", task="links", chooses="power", width=16), lessons, 600, 20, 8e-3
    )


def handover() -> Recipe:
    usual = partial(load_scenario, "Handover-v0")
    others = (
        usual(swap_cost=0, link_price=0),
        usual(objective="sum-rate", swap_cost=1, link_price=0.05),
        usual(num_users=8, num_antennas=16, area_m=600, swap_cost=0.5, mobility=_drivers(5, 20)),
        usual(num_users=24, num_antennas=49, sites="grid", csi={"pilots": 8}, swap_cost=0.04),
    )
    lessons = _mix(usual(), others, worlds=8, batch=32, share=0.25)
    header = Header(algorithm="fit", task="links", chooses="links", width=16)
    return Recipe(header, lessons, 1200, 12, 8e-3, links.DISCOUNT)


def _mix(
    usual: Scenario, others: tuple[Scenario, ...], worlds: int, batch: int, share: float
) -> list[Lesson]:
    """The id itself, and variations of it at a quarter of the size in a share of the rounds."""
    smaller = [Lesson(scenario, worlds // 4, batch // 4, share) for scenario in others]
    return [Lesson(usual, worlds, batch), *smaller]


def _drivers(slowest_m_s: float, fastest_m_s: float) -> dict[str, Any]:
    return {"kind": "random-waypoint", "min_speed_m_s": slowest_m_s, "max_speed_m_s": fastest_m_s}


RECIPES: dict[str, Callable[[], Recipe]] = {
    "paper": paper,
    "ergodic": ergodic,
    "cell-free": cell_free,
    "fair": fair,
    "hidden": hidden,
    "sleep": sleeping,
    "sleep-wide": sleeping_anywhere,
    "energy": energy,
    "power": power,
    "handover": handover,
}
