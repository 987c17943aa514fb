"""Score both sets of weights for Sleep over size, users and load, on validation seeds.

The rows for traffic in `agents/learning/networks/shipped.py` follow from this table. The sites keep
the density of `Sleep-v0`, and `timeout` its settings there.

python benchmarks/choose_weights.py [SITES ...]
"""

import sys
from itertools import product

import gymnasium as gym
import numpy as np

import agents
from agents.policies.tuned import shipped_settings
from cran_env import load_scenario
from cran_env.seeds import VALIDATION

NAMES = "sleep", "sleep-wide"
SITES = 25, 49, 81, 121, 169
USERS_FOR_A_SITE = 0.25, 0.48, 0.9
FILES_PER_S = 0.14, 0.35, 0.7, 1.2
EPISODES = 4
SPACING_M = 80


def mean_reward(env, source, **options):
    policy = agents.make(source, env, **options)
    rewards = []
    for seed in VALIDATION[:EPISODES]:
        observation, _ = env.reset(seed=seed)
        policy.reset(seed)
        for _ in range(env.unwrapped.task.episode_steps):
            observation, reward, *_ = env.step(policy(observation))
            rewards.append(reward)
    return np.mean(rewards)


if __name__ == "__main__":
    tuned = shipped_settings("timeout", load_scenario("Sleep-v0"))
    print("sites users files/s    sleep sleep-wide  (leads over timeout)")
    sizes = map(int, sys.argv[1:] or SITES)
    for sites, share, load in product(sizes, USERS_FOR_A_SITE, FILES_PER_S):
        users = round(share * sites)
        size = {"num_antennas": sites, "num_users": users, "area_m": SPACING_M * sites**0.5}
        env = gym.make("CRAN/Sleep-v0", **size, traffic={"files_per_s": load})
        plain = mean_reward(env, "timeout", **tuned)
        leads = [1 - mean_reward(env, "learned", weights=name) / plain for name in NAMES]
        print(f"{sites:5} {users:5} {load:7} {leads[0]:+8.1%} {leads[1]:+10.1%}", flush=True)
