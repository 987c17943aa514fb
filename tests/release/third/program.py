"""A user's program, written against the manual of commit 280366a.

Each part returns plain data, which `record.py` stored at that commit. A later release gets a
folder of its own: these must run on it unchanged. Only documented names may appear here.
"""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import gymnasium as gym
import numpy as np

import agents
import cran_env
from agents.benchmark import Results
from cran_env.seeds import BENCHMARK, VALIDATION
from cran_env.world import World

from ..second.program import COMMANDS, GAINS, NEWER_IDS, OLDER_IDS, RADIO, WEIGHTS
from ..tools import command, exported, outline, refusal, rows, summary

STORED = Path(__file__).with_name("stored")
ENERGY = "CRAN/Energy-v0"
BENCHMARK_OF = "benchmark --env mine.toml --env Energy-v0 --episodes 2 --set episode_steps=16"
BENCHMARK_OF += " --workers 0"
STOPPED_BENCHMARK = f"{BENCHMARK_OF} --policy learned --out old"
OWN_PRECODER = "--set precoder=released_models.py:Capped[cap=3]"
OWN_BENCHMARK_OF = f"benchmark --env Tiny-v0 {OWN_PRECODER} --episodes 2 --workers 0"
OWN_BENCHMARK_OF += " --set episode_steps=6 --baseline keep"
STOPPED_OWN_BENCHMARK = f"{OWN_BENCHMARK_OF} --policy greedy --out old"


def interface():
    problem = cran_env.precoders.ServingProblem
    return exported((*COMMANDS, "curves")) | {
        "scenario": cran_env.load_scenario(ENERGY).describe(),
        "limit": gym.make(ENERGY).spec.max_episode_steps,
        "precoders": dict.fromkeys([*cran_env.precoders.__all__, *problem.__annotations__], True),
    }


def precoders():
    cases = {
        "perfect": {"antennas_per_site": 4},
        "own pilots": RADIO,
        "shared pilots": RADIO | {"pilots": 2},
        "no nulling": RADIO | {"pilots": 3, "nulled_share": 0.0},
    }
    found = {k: cran_env.serve_locally(GAINS, WEIGHTS, 2.0, **v) for k, v in cases.items()}
    for precoder in ("local", "mr", Matched()):
        for name in ("s2", "strongest", "local-search", "learned"):
            pick = agents.select(name, GAINS, 3, WEIGHTS, precoder=precoder, **RADIO)
            kind = precoder if isinstance(precoder, str) else "own"
            found[f"{name} {kind}"] = [pick.antennas, pick.solution.rates, pick.solver_calls]
    return found


def episodes():
    found = {}
    for name, fields in {"usual": {}, "night": {"start_s": 4 * 3600}}.items():
        for seed in (3, BENCHMARK[0]):
            episode = World(cran_env.load_scenario(ENERGY, **fields)).episode(seed)
            arrays = {"snr_db": episode.snr_db(0, 151), "mbit": episode.arrivals_mbit}
            found[f"{name} {seed}"] = [summary(arrays), episode.start_s, episode.positions_m[-1, 0]]
    return found


def envs():
    small = {"num_antennas": 9, "num_users": 12, "area_m": 250}
    depths = [{"wake_steps": 4, "sleep_w": 1, "waking_w": 9}]
    depths += [{"wake_steps": 1, "sleep_w": 5, "waking_w": 20}]
    cases = {
        "usual": (ENERGY, {}),
        "flat": (ENERGY, small | {"observation": "flat", "start_s": 50_400}),
        "binary": (ENERGY, small | {"action_mode": "binary", "info": "ids", "airtime": False}),
        "hidden": (ENERGY, small | {"measurement": "active", "precoder": "mr"}),
        "depths": ("CRAN/Sleep-v0", {"sleep_depths": depths, "deadline_s": 3}),
        "local": ("CRAN/CellFree-v0", {"precoder": "local", "csi": {"pilots": 5}}),
        "own precoder": ("CRAN/Tiny-v0", {"precoder": Matched()}),
        "own watts": (ENERGY, small | {"power_model": Watts(), "precoder": Matched()}),
    }
    found = {}
    for label, (name, fields) in cases.items():
        env = gym.make(name, **fields)
        task = env.unwrapped.task
        observation, _ = env.reset(seed=BENCHMARK[0])
        rewards = []
        for number in range(14):
            observation, reward, _, _, info = env.step(_action(env.action_space, number))
            rewards.append(reward)
        detail = env.unwrapped.last_step()
        found[label] = {
            "spaces": [outline(env.observation_space), outline(env.action_space)],
            "steps": [rewards, summary(task.as_dict(observation))],
            "info": {key: np.mean(value) for key, value in info.items()},
            "detail": [detail.active, None if detail.serves is None else detail.serves.sum(0)],
        }
    return found | {"refusal": refusal(lambda: gym.make(ENERGY, precoder="rzf"))}


def many_worlds_and_agents():
    vector = gym.make_vec(ENERGY, num_envs=2, episode_steps=12)
    steps = [summary(vector.reset(seed=5, options={"start_s": [0, 50_000]})[0])]
    for number in range(15):  # into episodes whose seeds the worlds draw
        actions = [_action(vector.single_action_space, number + n) for n in range(2)]
        steps.append(vector.step(np.array(actions))[1])
    sites = cran_env.parallel_env(ENERGY, episode_steps=12)
    sites.reset(seed=0)
    while sites.agents:
        observations, rewards, *_ = sites.step({a: n % 5 for n, a in enumerate(sites.agents)})
    return {"vector": steps, "sites": [summary(observations["site_3"]), rewards["site_3"]]}


def policies():
    """Those of the older ids are pinned by the second release, but for `fixed`."""
    cases = [
        (ENERGY, {}, "random all-on s2 strongest fixed timeout max-weight rollout learned"),
        (ENERGY, {"action_mode": "binary"}, "timeout"),
        ("CRAN/Sleep-v0", {}, "fixed"),
        ("CRAN/Sleep-v0", {"precoder": "local"}, "timeout learned"),
        ("CRAN/Sleep-v0", {"num_antennas": 196, "num_users": 80, "area_m": 1120}, "learned"),
        ("CRAN/CellFree-v0", {"precoder": "local"}, "s2 greedy learned"),
    ]
    found = {}
    for env_id, fields, names in cases:
        env = gym.make(env_id, **fields)
        for name in names.split():
            steps = 5 if name in ("max-weight", "rollout", "greedy") else 20
            found[f"{name} {env_id} {fields}"] = _decisions(env, agents.make(name, env), steps)
    for env_id in (*OLDER_IDS, *NEWER_IDS, ENERGY):
        policy = agents.make("learned", gym.make(env_id))
        found[f"remarks {env_id}"] = [policy.given, policy.made_for, policy.strangeness]
    return found


def evaluation():
    whole = agents.evaluate(["learned", "all-on"], ENERGY, episodes=1)
    swept = agents.evaluate(
        "greedy", "Tiny-v0", VALIDATION[:2], set={"episode_steps": 6}, tune=False,
        sweep={"precoder": ["local", Matched(1.0), Matched(2.0)]},
    )  # fmt: skip
    return {"rows": [rows(whole), rows(swept)]}


def commands():
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    np.savetxt("gains.csv", GAINS, delimiter=",")
    selected = command(
        "select gains.csv --active 2 --unit linear --antennas-per-site 4 --pilot-energy 6 "
        "--precoder local --pilots 2 --json"
    )
    Path("mine.csv").write_text("seed,steps,mean_reward\n0,0,-900\n0,100,-400\n")
    command("curves mine.csv --env Sleep-v0 --out curves.png")
    return {"select": json.loads(selected), "curves": Path("curves.png").exists()}


def stored_weights():
    from stable_baselines3 import PPO

    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    sources = {
        "small.toml": ["ppo", "ppo/latest.npz", "sites.zip", PPO.load("sites.zip")],
        "mine.toml": ["levels", "levels/latest.npz"],
        "hidden.toml": ["hidden", "hidden/latest.npz"],
    }
    found = {}
    for name, each in sources.items():
        env = gym.make(ENERGY, scenario=name)
        found[name] = [_decisions(env, agents.make(s, env, trust_pickle=True), 16) for s in each]
    return found


def stored_runs():
    """Weights that have trained on differ between processors, so only the earlier ones score."""
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    found = {}
    for source, options in {
        "ppo": "--env small.toml --algorithm ppo",
        "levels": "--env mine.toml",
    }.items():
        command(f"train {options} --start-from {source} --steps 1 --eval-episodes 1 --out next")
        found[f"from {source}"] = _progress("next", scored=1)
        shutil.rmtree("next")
    for folder in ("ppo", "levels", "hidden"):
        command(f"train --resume --out {folder}")
        found[folder] = _progress(folder, scored=2)
    return found


def stored_results():
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    return _merged_and_resumed(BENCHMARK_OF, STOPPED_BENCHMARK)


def stored_results_of_an_own_model():
    """The model's file is not the one that it was, but a copy in another folder."""
    shutil.copytree(STORED / "own", ".", dirs_exist_ok=True)
    return _merged_and_resumed(OWN_BENCHMARK_OF, STOPPED_OWN_BENCHMARK)


PARTS = (
    *(interface, precoders, episodes, envs, many_worlds_and_agents, policies, evaluation, commands),
    *(stored_weights, stored_runs, stored_results, stored_results_of_an_own_model),
)


@dataclass(frozen=True)
class Matched:
    loss: float = 1.0

    def serve(self, problem):
        heard = problem.gains @ problem.power_limit
        rates = np.log2(1 + heard / len(heard) / self.loss)
        return rates, problem.power_limit / 2, problem.gains >= np.median(problem.gains)


class Watts:
    def watts(self, sites):
        busy_w = sites.antennas * (1 + sites.busy_share) + 4 * sites.radiated_w
        return busy_w + 3 * sites.waking + sites.level + sites.served_mbit / 100


def _merged_and_resumed(benchmark_of, stopped):
    saved = Results.load("results.json")
    command(f"{benchmark_of} --policy random --out new")
    merged = rows(Results.load("results.json", "new"))
    journal = Path("old/journal.jsonl").read_text()
    command(f"{stopped} --resume")
    return {
        "saved": rows(saved),
        "formats": [len(saved.report(name)) > 100 for name in ("text", "csv", "latex")],
        "merged": {name: row["difference"] for name, row in merged.items()},
        "resumed": rows(Results.load("old")),
        "replayed": Path("old/journal.jsonl").read_text().count("\n") - journal.count("\n"),
    }


def _action(space, number):
    """Sites stay chosen for long enough to wake."""
    if isinstance(space, gym.spaces.Discrete):
        return 7 * number % space.n
    shares = (np.cos(2 * np.arange(space.shape[0]) + number / 20) + 1) / 2.001
    return (shares * getattr(space, "nvec", 2)).astype(space.dtype)


def _decisions(env, policy, steps):
    """Each step's action, as a number or as a digit for each site."""
    observation, actions, total = env.reset(seed=VALIDATION[0])[0], [], 0.0
    policy.reset(seed=1)
    for _ in range(steps):
        action = policy(observation)
        observation, reward, *_ = env.step(action)
        actions.append("".join(str(int(x)) for x in np.ravel(action)))
        total += reward
    return [" ".join(actions), total, policy.solver_calls, policy.is_tuned]


def _progress(folder, scored):
    progress = np.loadtxt(f"{folder}/progress.csv", delimiter=",", skiprows=1)
    return [progress[:, 0], progress[:scored, 1]]
