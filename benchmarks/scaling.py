"""How time and memory grow with the network's size and with the length of a run.

python benchmarks/scaling.py     (needs psutil, from the `dev` extra)
"""

import tracemalloc
from functools import partial

import gymnasium as gym
import numpy as np
import psutil
from timing import random_steps, seconds, split_by_solver

import agents

SIZES = [(125, 10, 20), (250, 20, 40), (500, 40, 80), (1000, 80, 160)]  # M, K, S


def resident_mb() -> float:
    return psutil.Process().memory_info().rss / 2**20


def report_long_run() -> None:
    job, readings = random_steps(gym.make("CRAN/Grid-v0"), 100_000), []
    for _ in range(10):
        job()
        readings.append(resident_mb())
    print(
        f"Memory after 100,000 steps: {readings[0]:.1f} MB; after 1,000,000: {readings[-1]:.1f} MB"
    )


def report_sizes() -> None:
    print("| M, K, S | Solve, µs | ns / K²S | Rest of a step, µs | ns / KM | Memory, MB |")
    print("|---|---:|---:|---:|---:|---:|")
    for M, K, S in SIZES:
        env = gym.make("CRAN/Urban-v0", num_antennas=M, num_users=K, num_active=S)
        solver, rest = np.median(split_by_solver(random_steps(env, 100), 15), axis=1) / 100
        print(
            f"| {M}, {K}, {S} | {solver * 1e6:,.0f} | {solver * 1e9 / (K * K * S):.1f} "
            f"| {rest * 1e6:,.0f} | {rest * 1e9 / (K * M):.1f} | {resident_mb():.0f} |"
        )


def report_energy() -> None:
    """At `Energy-v0`'s density, under `timeout`'s actions. The users stop at their limit."""
    print("| M, K | A step, µs | ns / KM |\n|---|---:|---:|")
    for side in (8, 16, 32):
        M, K = side**2, min(40 * side**2 // 64, 256)
        sizes = {"num_antennas": M, "num_users": K, "area_m": 87.5 * side, "episode_steps": 40}
        env = gym.make("CRAN/Energy-v0", **sizes, start_s=12 * 3600)
        policy, (observation, _), actions = agents.make("timeout", env), env.reset(seed=0), []
        for _ in range(40):
            actions.append(policy(observation))
            observation, *_ = env.step(actions[-1])
        step_s = np.median(seconds(partial(_replay, env, actions), repeats=7)) / len(actions)
        print(f"| {M}, {K} | {step_s * 1e6:,.0f} | {step_s * 1e9 / (K * M):.1f} |")


def report_links() -> None:
    """At `Handover-v0`'s density, with a pilot for each user. The memory is the env's own."""
    print("| M, K | A step, µs | ns / KM | Bytes / KM |\n|---|---:|---:|---:|")
    for M, K in ((36, 16), (108, 48), (360, 160)):
        sizes = {"num_antennas": M, "num_users": K, "area_m": 500 * (M / 36) ** 0.5}
        _replay(env := gym.make("CRAN/Handover-v0"), [env.action_space.sample()])  # compiles
        tracemalloc.start()
        env = gym.make("CRAN/Handover-v0", **sizes)
        _replay(env, [env.action_space.sample()] * 3)
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        step_s = np.median(seconds(random_steps(env, 100), repeats=7)) / 100
        per_link = f"{step_s * 1e9 / (K * M):.1f} | {peak_bytes / (K * M):,.0f}"
        print(f"| {M}, {K} | {step_s * 1e6:,.0f} | {per_link} |")


def _replay(env: gym.Env, actions: list) -> None:
    env.reset(seed=0)
    for action in actions:
        env.step(action)


if __name__ == "__main__":
    report_long_run()
    report_sizes()
    report_energy()
    report_links()
