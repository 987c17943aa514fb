"""A user's program, written against the manual of commit 8a531f3.

Each part returns plain data, which `record.py` stored at that commit. A later release gets a
folder of its own: these must run on it unchanged. Only documented names may appear here.
"""

import copy
import csv
import io
import json
import pickle
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np

import agents
import cran_env
from agents.benchmark import Results
from cran_env.catalog import load_scenario
from cran_env.io import GainFile, GainMapFile, GainSeriesFile, SiteFile, TraceFile
from cran_env.seeds import BENCHMARK, VALIDATION
from cran_env.world import World

from ..tools import command, exported, outline, play, refusal, rows, summary, untimed

STORED = Path(__file__).with_name("stored")
IDS = [f"CRAN/{name}-v0" for name in ("Grid", "Dense", "Edge", "Tiny", "Urban", "Munich")]
GAINS = -10 * np.log(np.random.default_rng(0).random((4, 10)))
WEIGHTS = [0.5, 1, 1, 1.5]
STOPPED_BENCHMARK = "benchmark --env mine.toml --env Tiny-v0 --episodes 3 --policy greedy --out old"
COMMANDS = ("benchmark", "report", "select", "train", "play", "reproduce")


def interface():
    """Every exported name with its parameters, their order and their defaults."""
    return exported(COMMANDS)


def solver():
    best = cran_env.solve(GAINS[:, :6], WEIGHTS, 1.0)
    precoder = GAINS[:, :6], best.regularization, best.user_power
    many = cran_env.solve_sets(GAINS, [range(6), range(4, 10)], WEIGHTS, np.linspace(1, 2, 10))
    cran_env.set_num_threads(count=1)
    threads = cran_env.get_num_threads()
    cran_env.set_num_threads(None)
    return {
        "fast": best,
        "paper": cran_env.solve(GAINS[:, :6], WEIGHTS, 1.0, "paper").weighted_sum_rate,
        "equivalent": cran_env.deterministic_equivalent(*precoder),
        "simulation": cran_env.monte_carlo(*precoder, 50, 3),
        "sets": [len(many), many.weighted_sum_rate, many.rates, many.converged, many[1]],
        "threads": threads,
    }


def selectors():
    names = "s2 s2[kappa=0.5] strongest strongest-equal-power random local-search"
    names += " screened-search exhaustive learned"
    found = {}
    for name in names.split():
        for count in (3, 6):
            pick = agents.select(name, GAINS, count, WEIGHTS, 2.0, seed=1)
            found[f"{name} {count}"] = [pick.antennas, pick.solution.rates, pick.solver_calls]
    return found | {"own": agents.select(loudest, GAINS, num_active=5).antennas}


def envs():
    found = {}
    for env_id in IDS:
        for fields in ({}, {"action_mode": "scores", "reward": "gain"}, {"reward": "ergodic"}):
            env = gym.make(env_id, **fields)
            observation, info = env.reset(seed=BENCHMARK[0])
            steps = [summary(observation), info]
            for number in range(3):
                scores = np.cos(np.arange(len(observation["antenna"])) * (number + 1))
                observation, *rest = env.step(scores if "action_mode" in fields else 7 * number)
                steps.append(rest[:3])
            task = env.unwrapped.task
            found[f"{env_id} {fields}"] = {
                "spaces": [outline(env.observation_space), outline(env.action_space)],
                "steps": [*steps, summary(observation), rest[3]],
                "task": [task, task.gains(observation).mean(), task.active(observation)],
            }
    return found


def env_habits():
    env = gym.make("CRAN/Grid-v0", num_users=3, num_antennas=9, num_active=4, render_mode="ansi")
    observation, _ = env.reset(seed=0)
    action = cran_env.encode_swap(observation, *observation["antenna"][[0, -1]])
    twins = env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    picture = gym.make("CRAN/Tiny-v0", render_mode="rgb_array")
    picture.reset(seed=0)

    vector = gym.make_vec("cran_env:CRAN/Tiny-v0", num_envs=2, episode_steps=2)
    vector.reset(seed=5)
    vector_steps = [vector.step([1, 2])[1:] for _ in range(4)]
    masked = vector.reset(options={"reset_mask": np.array([True, False])})
    batched = agents.make_vec_env("Tiny-v0", num_envs=2, episode_steps=1, reward="gain")
    batched.seed(5)
    batched.reset()
    _, rewards, dones, infos = batched.step(np.array([1, 2]))
    return {
        "actions": [action, cran_env.decode_swap(observation, action)],
        "scores": cran_env.encode_set(observation, antennas=range(4)),
        "twins": [twin.step(action)[1] for twin in twins],
        "frames": [env.render(), picture.render().shape],
        "unseeded": summary(env.reset()[0]),
        "entry": gym.make(gym.envs.registration.EnvSpec.from_json(_SPEC)).reset(seed=0)[1],
        "vector": [vector_steps, summary(masked[0])],
        "sb3": [rewards, dones, summary(infos[0]["terminal_observation"])],
        "refusal": refusal(lambda: env.step(10**6)),
    }


def scenarios():
    changes = [
        {"sites": {"kind": "random", "seed": 1}, "mobility": "hotspots", "wrap_around": True},
        {"sites": "collocated", "mobility": {"kind": "still", "min_distance_m": 50}},
        {"sites": np.arange(30).reshape(10, 3) ** 1.5, "path_loss": "umi", "user_height_m": 2},
        {"path_loss": "ngo", "area_m": [900, 500], "bandwidth_mhz": 10, "noise_figure_db": 5},
        {"path_loss": "cell-free", "antenna_power_dbm": [20] * 24 + [23], "antenna_height_m": 20},
        {"shadowing": {"sigma_db": 3}, "total_power_db": 0, "weights": range(8), "step_s": 5},
        {"mobility": "gauss-markov", "swap_cost": 2, "reward": "ergodic", "ergodic_draws": 9},
        {"gain_map": "munich", "mobility": {"max_speed_m_s": 3}},
        {"gain_series": np.stack([GAINS, 2 * GAINS]), "num_active": 5},
        {"path_loss": FreeSpace(), "mobility": Eastbound()},
    ]
    found = []
    for fields in changes:
        scenario = load_scenario("Grid-v0", **fields)
        world = World(scenario)
        episode = world.episode(seed=3)
        snr_db = episode.snr_db(0, 2)
        described = scenario.describe()
        if isinstance(scenario.path_loss, FreeSpace):
            del described["path_loss"], described["mobility"]  # named by this file's module
        places = None if episode.positions_m is None else episode.positions_m[1, 0]
        found.append([described, snr_db.mean(), snr_db[1, 0, :3], places, world.power_limit[-1]])
    built = cran_env.Scenario(num_users=4)
    return {
        "changed": found,
        "registered": {name: each.describe() for name, each in cran_env.SCENARIOS.items()},
        "rebuilt": load_scenario(**built.describe()) == built,
    }


def readers():
    Path("gains.csv").write_text("user;north;south\nA;-80,0;-90,0\nB;;-70,0\n")
    Path("series.csv").write_text("time,user,ap1,ap2\n0,a,1,2\n0,b,3,4\n1,a,5,6\n1,b,7,8\n")
    Path("map.csv").write_text("x,y,ap1,ap2\n0,0,-70,-80\n5,0,-75,-72\n")
    Path("sites.csv").write_text("lat,lon,height\n48.0,11.0,10\n48.001,11.0,20\n")
    Path("trace.csv").write_text("time,user,x,y\n0,a,0,0\n4,a,8,0\n")
    trace = TraceFile(path="trace.csv").read()
    return {
        "matrix": GainFile(path="gains.csv", unit="db", offset_db=90).read(),
        "series": GainSeriesFile(path="series.csv", unit="linear").read(),
        "map": GainMapFile(path="map.csv", unit="db", offset_db=70).read(),
        "sites": SiteFile(path="sites.csv").read(),
        "trace": [trace.users, trace.resample(step_s=2)],
    }


def policies():
    names = "keep random strongest s2 s2-lazy greedy screened-greedy learned screened-search"
    sources = {name: name for name in names.split()} | {
        "lazy": "s2-lazy[kappa=0.5,payback_steps=4]",
        "selector": loudest,
        "function": fidget,
        "class": Thrifty,
    }
    found = {}
    for mode in ("swap", "scores"):
        env = gym.make("CRAN/Tiny-v0", action_mode=mode)
        for name, source in sources.items():
            if mode == "swap" or name not in ("function", "class"):
                found[f"{name} {mode}"] = play(env, agents.make(source, env))
    for env_id in IDS:
        env = gym.make(env_id)
        for name in ("learned", "s2", "screened-greedy"):
            found[f"{name} {env_id}"] = play(env, agents.make(name, env), steps=8)
    return found


def evaluation():
    sources = {"still": lambda observation: 0, "lazy": "s2-lazy", "group": [fidget, loudest]}
    results = agents.evaluate(sources, env="Tiny-v0", episodes=2, audit_every=10, audit_draws=20)
    results.save("saved")
    loaded = Results.load("saved")
    other = agents.evaluate(
        "keep", gym.make("CRAN/Edge-v0"), VALIDATION[:2], action_mode="scores", workers=1,
        cluster=None, out="out", resume=False, overwrite=False, trust_pickle=False,
    )  # fmt: skip
    return {
        "rows": rows(loaded),
        "against": untimed(loaded.row("lazy", env="Tiny-v0", baseline="still")),
        "episode": untimed(loaded.envs[0].runs[0].episodes[0].model_dump()),
        "csv": untimed(next(csv.DictReader(io.StringIO(loaded.report("csv"))))).keys() >= _CSV,
        "formats": [
            "lazy" in loaded.report(name) for name in ("text", "markdown", "latex", "html")
        ],
        "other": rows(other),
        "failures": results.failures,
        "files": {path.name: True for path in Path("out").iterdir()},
    }


def commands():
    np.savez("gains.npz", loss=-10 * np.log10(GAINS.T), other=np.ones(3))
    Path("table.txt").write_bytes(b"title\nid;t;a;b;c\nx;0;1,5;-1;3\ny;0;4;5;6\nx;1;7;8;9\n")
    from_arrays = command(
        "select gains.npz --active 5 --unit db --loss --variable loss --antennas-in rows "
        "--offset-db 3 --power-limit 2 --weights 1,2,3,4 --selector random --seed 2 --json"
    )
    from_table = command(
        "select table.txt --active 2 --unit linear --no-loss --header --labels --skip-lines 1 "
        "--delimiter ; --decimal , --encoding utf-8 --where t=0 --missing -1 --exclude t "
        "--columns a --columns b --columns c --json"
    )
    options = "--episodes 1 --policy keep --workers 0 --audit-every 50 --audit-draws 10"
    command(f"benchmark --suite {options} --out suite --overwrite --trust-pickle")
    command(f"benchmark {options} --action-mode scores --out scores")
    command("report suite scores --baseline keep --format markdown --out both --overwrite")
    played = command(
        "play --env Tiny-v0 --policy s2 --policy random --seed 2 --steps 2 --action-mode scores "
        "--out two.gif --overwrite --trust-pickle"
    )
    command("reproduce --out figures --only regularization --drops 2 --overwrite")
    command(
        "train --env Tiny-v0 --algorithm dqn --steps 200 --seed 1 --gamma 0.5 --out trained "
        "--learning-rate 0.001 --eval-every 100 --eval-episodes 1"
    )
    figure = np.loadtxt("figures/regularization.csv", delimiter=",", quotechar='"', dtype=str)
    return {
        "select": [json.loads(from_arrays), json.loads(from_table)],
        "benchmark": rows(Results.load("both")),
        "play": played,
        "reproduce": [figure[0], figure[1:, 6].astype(float).round(1)],
        "train": {path.name: True for path in Path("trained").iterdir()},
    }


def stored_data():
    """Open, resume and merge what the release wrote."""
    from stable_baselines3 import PPO

    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    env = gym.make("CRAN/Tiny-v0")
    sources = ("run", "run/latest.npz", "mlp.npz", "ppo.zip", PPO.load("ppo.zip"))
    played = [play(env, agents.make(each, env, trust_pickle=True)) for each in sources]

    saved = rows(Results.load("results.json"))
    command("benchmark --env mine.toml --env Tiny-v0 --episodes 3 --policy s2-lazy --out new")
    merged = rows(Results.load("results.json", "new"))
    journal = Path("old/journal.jsonl").read_text()
    command(f"{STOPPED_BENCHMARK} --resume")

    command("train --env Tiny-v0 --start-from run --steps 1000 --eval-episodes 1 --out next")
    command("train --resume --out run")
    progress = np.loadtxt("run/progress.csv", delimiter=",", skiprows=1)
    return {
        "scenario": load_scenario("mine.toml").describe() | {"sites": None},
        "played": played,
        "saved": saved,
        "merged": merged,
        "resumed": rows(Results.load("old")),
        "replayed": Path("old/journal.jsonl").read_text().count("\n") - journal.count("\n"),
        "training": [progress[:, 0], progress[:2, 1]],
    }


PARTS = (
    *(interface, solver, selectors, envs, env_habits, scenarios, readers, policies),
    *(evaluation, commands, stored_data),
)


def loudest(gains, num_active, weights, power_limit):
    return np.argsort(-gains.sum(axis=0))[:num_active]


def fidget(observation, task, rng):
    return rng.integers(1 + task.num_active * (task.num_antennas - task.num_active))


class Thrifty:
    def __init__(self, task, solver):
        self.task, self.solver = task, solver

    def reset(self, seed):
        self.steps = 0

    def __call__(self, observation):
        task, self.steps = self.task, self.steps + 1
        gains, active = task.gains(observation), task.active(observation)
        now = self.solver.solve(gains[:, active], task.weights, task.power_limit[active])
        self.solver.solve_sets(gains, [active, active], task.weights, task.power_limit)
        drop, add = active[now.antenna_power.argmin()], observation["antenna"][-1]
        return 0 if self.steps % 4 else cran_env.encode_swap(observation, drop, add)


class Eastbound:
    def positions_m(self, scene, rng):
        start_m = scene.area.uniform(rng, scene.num_users)
        return scene.area.confine(start_m + scene.times_s[:, None, None] * [10, 0])


class FreeSpace:
    def gain_db(self, links):
        return 60 - 20 * np.log10(links.distance_3d_m)


_SPEC = json.dumps(
    {
        "id": "CRAN/Tiny-v0",
        "entry_point": "cran_env.envs.env:AntennaSelectionEnv",
        "vector_entry_point": "cran_env.envs.vector:AntennaSelectionVectorEnv",
        "kwargs": {"base": "CRAN/Tiny-v0"},
        "additional_wrappers": [],
    }
)
_CSV = {"env", "policy", "mean_reward", "difference_low", "mean_rate", "swaps", "gap_to"}
