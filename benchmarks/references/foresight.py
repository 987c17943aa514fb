"""References for the tasks that have no known optimum: good rules that are told more than a policy.

Each plays the env itself, so its value can be earned. A better player may exist.
"""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np

from agents.policies import make, make_context
from agents.policies.selection.actor import action_for, problem_of
from agents.policies.sleep.rollout import Futures, Planner
from agents.policies.tuned import shipped_settings
from agents.selectors.problem import after_swap, pairs
from cran_env import Scenario
from cran_env.envs.env import AntennaSelectionEnv
from cran_env.scenario.objectives import FairWeights

from . import schedule

PLANNING_STEPS = 16
CHANGES_IN_A_STEP = 4
TRUE_PAYBACK_STEPS = 1.5  # with every gain shown, 1 to 3.3 tie on Hidden-v0's validation seeds
LOOK_AHEAD_STEPS = 4
SWAPS_LOOKED_AT = 4


def greedy_on_true_gains(scenario: Scenario, seed: int) -> float:
    env = AntennaSelectionEnv(scenario, measurement="all")
    policy = make("greedy", env, payback_steps=TRUE_PAYBACK_STEPS)
    return _mean_reward(env, seed, lambda observation, _: policy(observation))


def greedy_with_the_coming_gains(scenario: Scenario, seed: int) -> float:
    """Under fair weights: keeping and the best swaps are each tried, and greedy plays on from them.

    The trials play copies of the env, so they meet the true gains and the weights that follow.
    """
    env = AntennaSelectionEnv(scenario)
    context, greedy = make_context(env), make("greedy", env)
    assert isinstance(scenario.weights, FairWeights)
    lasting_steps = scenario.weights.memory_steps - 1  # what the smoothed rates go on earning

    def worth(action: Any, steps_left: int) -> float:
        trial, total, steps = deepcopy(env), 0.0, min(LOOK_AHEAD_STEPS, steps_left)
        for step in range(1, 1 + steps):
            observation, reward, _, _, info = trial.step(action)
            total, action = total + reward, greedy(observation) if step < steps else None
        return total + min(lasting_steps, steps_left - steps) * info["fair_rate"]

    def act(observation: Any, step: int) -> Any:
        active = context.task.active(observation)
        problem = problem_of(context, observation, context.task.gains(observation))
        swaps = pairs(active, problem.idle(active))
        best = swaps[np.argsort(-problem.swap_rates(active, swaps))[:SWAPS_LOOKED_AT]]
        sets = active, *(after_swap(active, swap) for swap in best)
        actions = (action_for(context.task, observation, each) for each in sets)
        return max(actions, key=lambda action: worth(action, scenario.episode_steps - step))

    return _mean_reward(env, seed, act)


def planner_with_the_future(scenario: Scenario, seed: int) -> float:
    """`rollout` on the one true future, further ahead, and with several changes in a step."""
    env = AntennaSelectionEnv(scenario)
    planner = Planner(make_context(env), **shipped_settings("timeout", scenario))
    return _mean_reward(env, seed, plan_with(planner, env, seed))


def best_schedule(scenario: Scenario, seed: int, sweeps: int = schedule.SWEEPS) -> float:
    """A search over all the sites' levels at all steps, which starts from those of `timeout`."""
    env = AntennaSelectionEnv(scenario)
    timeout, task, serving = make("timeout", env), make_context(env).task, []
    observation, _ = env.reset(seed=seed)
    for _ in range(task.episode_steps):
        observation, *_ = env.step(levels := timeout(observation))
        serving.append(levels * np.isin(np.arange(task.num_antennas), env.last_step().active))
    search = schedule.Search(task, env.world.episode(seed), np.array(serving))
    for _ in range(sweeps):
        search.sweep()
    actions = search.levels()
    return _mean_reward(env, seed, lambda _, step: actions[step])


def plan_with(planner: Planner, env: AntennaSelectionEnv, seed: int) -> Callable[[Any, int], Any]:
    task, episode = planner.task, env.world.episode(seed)
    frames_db, arrivals_mbit = episode.snr_db(0, task.episode_steps), episode.arrivals_mbit
    assert arrivals_mbit is not None

    def act(observation: Any, step: int) -> Any:
        ahead = slice(step, step + PLANNING_STEPS)
        futures = Futures(frames_db[ahead], arrivals_mbit[ahead, None].copy())
        if ahead.stop >= task.episode_steps:
            futures = futures._replace(ending_steps=0)
        wanted = planner.wanted(observation)
        for _ in range(1 if task.action_mode == "toggle" else CHANGES_IN_A_STEP):
            firsts = planner.choices(observation, wanted, np.ones(task.num_antennas, bool))
            wanted = firsts[best := planner.costs(observation, futures, firsts).argmin()]
            if best == 0:
                break
        return planner.commit(observation, wanted)

    return act


def _mean_reward(env: AntennaSelectionEnv, seed: int, act: Callable[[Any, int], Any]) -> float:
    (observation, _), total = env.reset(seed=seed), 0.0
    for step in range(env.task.episode_steps):
        observation, reward, *_ = env.step(act(env.task.as_dict(observation), step))
        total += reward
    return total / env.task.episode_steps
