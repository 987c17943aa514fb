"""Many random-action steps on every id, checked for NaN, broken limits and unconverged solves.

python benchmarks/soak.py [STEPS [ID ...]]
"""

import sys

import gymnasium as gym
import numpy as np

import cran_env
from cran_env.envs.task import linear_gains
from cran_env.scenario import REGISTERED

AUDIT_EVERY = 20  # steps between checks of the powers by the NumPy lemmas, which are slow


def soak(env_id: str, steps: int) -> str:
    env = gym.make(env_id).unwrapped
    env.action_space.seed(0)
    env.reset(seed=0)
    task, rng = env.task, np.random.default_rng(0)
    not_finite = over_limit = unconverged = dark = idle = 0
    for step in range(steps):
        action = env.action_space.sample()
        if env.scenario.traffic:  # by a coin for each site, there would never be few or all on
            if step % 10 == 0:
                share = rng.choice([0, 0.1, 0.5, 1])
                is_up = rng.random(len(action)) < share
                usual = rng.integers(
                    is_up * (task.light + 1), np.where(is_up, task.top, task.light) + 1
                )
            action = np.where(rng.random(len(action)) < 0.1 * share, action, usual)
        if env.scenario.task == "links":  # by a coin for each, no user or site would lack a link
            action *= rng.random(len(action)) < rng.choice([0, 0.02, 0.2, 1])
        observation, reward, _, truncated, info = env.step(action)
        values = reward, *observation.values(), *info.values()
        not_finite += not all(np.isfinite(x).all() for x in values)
        over_limit += breaks_a_limit(env, by_numpy=step % AUDIT_EVERY == 0)
        unconverged += not info["converged"]
        dark += (is_dark := not len(env.last_step().active))
        idle += not is_dark and not info["rates"].any()
        if truncated:
            env.reset()
    counts = steps, dark, idle, not_finite, over_limit, unconverged
    return f"| {env_id} | {' | '.join(f'{count:,}' for count in counts)} |"


def breaks_a_limit(env: gym.Env, by_numpy: bool) -> bool:
    task, step = env.task, env.last_step()
    solution, limits = step.solution, task.power_limit[step.active]
    radiated, served = solution.antenna_power, solution.user_power > 0
    if not task.radio.can("solve S1"):  # its sites spend their limits exactly, to within rounding
        shares = 1
        if env.scenario.traffic:
            shares = env.dynamics.state.antennas[0, step.active] / task.antennas_per_site
        return not (radiated <= limits * shares * (1 + 1e-9)).all()
    if by_numpy and served.any():
        queues = env.dynamics.moment(0).queues
        waiting = queues.backlog_mbit > 0 if queues else slice(None)
        gains = linear_gains(step.snr_db, task.power_limit)[waiting][:, step.active]
        energy = task.radio.pilot_energy(*gains.shape, limits)
        lemmas = cran_env.deterministic_equivalent(
            gains,
            solution.regularization,
            solution.user_power[waiting],
            antennas_per_site=task.antennas_per_site,
            pilot_energy=None if task.radio.csi == "perfect" else energy,
        )
        radiated = np.maximum(radiated, lemmas.antenna_power)
    return bool((radiated > limits).any())


if __name__ == "__main__":
    print("| Id | Steps | No site on | No user waiting | Not finite | Over a limit | Unconverged |")
    print("|---|" + "---:|" * 6)
    for env_id in sys.argv[2:] or REGISTERED:
        print(soak(env_id, int(sys.argv[1]) if sys.argv[1:] else 100_000), flush=True)
