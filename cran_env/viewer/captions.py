"""What a frame calls things, which depends on the task."""

from typing import NamedTuple

from cran_env.viewer.moment import Moment
from cran_env.world import Episode, World
from cran_env.world.windows import DAY_S

OBJECTIVES = {
    "sum-rate": ("weighted sum-rate", "bit/s/Hz"),
    "geometric": ("geometric mean rate", "bit/s/Hz"),
    "max-min": ("least rate", "bit/s/Hz"),
    "bit-per-joule": ("energy efficiency", "Mbit/J"),
}


class Measure(NamedTuple):
    """What the chart follows, at one moment. `decimals` is the precision of its headline."""

    name: str
    value: float
    unit: str
    decimals: int


def measure_of(moment: Moment) -> Measure:
    if moment.links is not None:
        name, unit = OBJECTIVES[moment.links.objective]
        return Measure(name, moment.links.value, unit, 2)
    if moment.queues is not None:
        return Measure("power drawn", moment.queues.power_w, "W", 0)
    if moment.fair_rate is not None:
        return Measure("fair rate (geometric mean)", moment.fair_rate, "bit/s/Hz", 2)
    return Measure("weighted sum-rate", moment.solution.weighted_sum_rate, "bit/s/Hz", 1)


def site_word(world: World) -> str:
    """A site of one antenna is called an antenna."""
    return "site" if world.scenario.antennas_per_site > 1 else "antenna"


def describe_task(world: World, moment: Moment) -> str:
    task = f"{site_word(world).capitalize()} {'selection' if moment.queues is None else 'sleep'}"
    if moment.fair_rate is not None:
        task = "Fair selection"
    if moment.links is not None:
        task = "Links and powers"
    return task if moment.age is None else f"{task}, hidden gains"


def describe_sizes(world: World) -> str:
    scenario = world.scenario
    chosen = "" if scenario.num_active is None else f"{scenario.num_active} of "
    sites = counted(scenario.num_antennas, site_word(world))
    return f"{chosen}{sites}, {counted(scenario.num_users, 'user')}"


def time_of_day(world: World, episode: Episode, step: int) -> str:
    """As in "14:05, ", to stand before the step. Empty unless the traffic follows a day."""
    if getattr(world.scenario.traffic, "day", None) is None or episode.start_s is None:
        return ""
    minutes = int((episode.start_s + step * world.scenario.step_s) % DAY_S // 60)
    return f"{minutes // 60:02}:{minutes % 60:02}, "


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"
