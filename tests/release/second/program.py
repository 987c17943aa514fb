"""A user's program, written against the manual of commit 111b6ef.

Each part returns plain data, which `record.py` stored at that commit. A later release gets a
folder of its own: these must run on it unchanged. Only documented names may appear here.
"""

import copy
import json
import pickle
import re
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np

import agents
import cran_env
from agents.benchmark import Results
from cran_env.io import ArrivalsFile, LoadFile
from cran_env.seeds import BENCHMARK, VALIDATION
from cran_env.world import World

from ..tools import command, exported, outline, refusal, rows, summary, untimed

STORED = Path(__file__).with_name("stored")
NEWER_IDS = [f"CRAN/{name}-v0" for name in ("CellFree", "Fair", "Hidden", "Sleep")]
OLDER_IDS = [f"CRAN/{name}-v0" for name in ("Grid", "Dense", "Edge", "Tiny", "Urban", "Munich")]
GAINS = -10 * np.log(np.random.default_rng(0).random((4, 10)))
WEIGHTS = [0.5, 1, 1, 1.5]
RADIO = {"antennas_per_site": 4, "pilot_energy": 6.0}
COMMANDS = ("benchmark", "inspect", "report", "select", "train", "play", "reproduce")
BENCHMARK_OF = "benchmark --env mine.toml --env Sleep-v0 --env Hidden-v0 --env Fair-v0 --episodes 2"
BENCHMARK_OF += " --set episode_steps=16 --workers 0"
STOPPED_BENCHMARK = f"{BENCHMARK_OF} --policy learned --out old"

ANY_TASK = "random s2 strongest local-search screened-search learned"
SELECTION = f"{ANY_TASK} keep s2-lazy greedy screened-greedy ergodic-greedy learned-ergodic"
POLICIES = dict.fromkeys(OLDER_IDS + NEWER_IDS, SELECTION) | {
    "CRAN/Tiny-v0": f"{SELECTION} exhaustive",
    "CRAN/Hidden-v0": f"{SELECTION} optimistic fingerprint",
    "CRAN/Sleep-v0": f"{ANY_TASK} all-on timeout max-weight rollout",
}
SLOW = ("local-search", "screened-search", "exhaustive", "greedy", "ergodic-greedy")


def interface():
    return exported(COMMANDS) | {
        "scenarios": {name: cran_env.load_scenario(name).describe() for name in NEWER_IDS},
        "limits": [gym.make(name).spec.max_episode_steps for name in NEWER_IDS],
    }


def solver():
    import torch

    best = cran_env.solve(GAINS[:, :2], WEIGHTS, 1.0, **RADIO)
    precoder = GAINS[:, :2], best.regularization, best.user_power
    users = [[True, True, False, True], [False, True, True, True]]
    many = cran_env.solve_sets(GAINS, [[0, 1], [4, 9]], WEIGHTS, 2.0, users=users, **RADIO)
    batch = torch.tensor(GAINS[None, :, :3], requires_grad=True)
    rate = agents.weighted_sum_rate(batch, WEIGHTS, 1.0, **RADIO)
    rate.sum().backward()
    names = "s2 strongest strongest-equal-power local-search screened-search exhaustive learned"
    picks = {name: agents.select(name, GAINS, 3, WEIGHTS, **RADIO) for name in names.split()}
    picks["learned-ergodic"] = agents.select("learned-ergodic", GAINS, 5, WEIGHTS)
    return {
        "best": best,
        "equivalent": cran_env.deterministic_equivalent(*precoder, **RADIO),
        "simulation": cran_env.monte_carlo(*precoder, 50, 3, **RADIO),
        "sets": [many.weighted_sum_rate, many.rates],
        "loss": [rate.item(), 100 * batch.grad.numpy()],
        "picks": {k: [v.antennas, v.solution.rates, v.solver_calls] for k, v in picks.items()},
    }


def episodes():
    Path("day.csv").write_text("hour,load\n0,20\n4,5\n20,80\n24,20\n")
    log = "".join(f"{n},ue{n % 14},{n + 1}00000\n" for n in range(150))
    Path("log.csv").write_text("time_s,user,size_bytes\n" + log)
    traffics = {
        "ftp3": "ftp3",
        "stream": {"kind": "stream", "rate_mbit_s": 3},
        "bursts": {"files_per_s": 1, "file_mbit": 40, "mean_burst_s": 5, "mean_quiet_s": 9},
        "profile": {"kind": "profile", "path": "day.csv", "peak_mbit_s": 20},
        "arrivals": {"kind": "arrivals", "path": "log.csv"},
        "array": np.arange(120 * 12).reshape(120, 12) % 7,
        "own": Trickle(),
    }
    scenarios = {name: cran_env.load_scenario(name) for name in NEWER_IDS}
    scenarios |= {k: cran_env.load_scenario("Sleep-v0", traffic=v) for k, v in traffics.items()}
    found = {"files": [LoadFile(path="day.csv").read(), ArrivalsFile(path="log.csv").read().users]}
    for name, scenario in scenarios.items():
        for seed in (3, BENCHMARK[0]):
            episode = World(scenario).episode(seed)
            snr_db, arrivals = episode.snr_db(0, scenario.episode_steps + 1), episode.arrivals_mbit
            found[f"{name} {seed}"] = [
                summary({"snr_db": snr_db, "sites_m": episode.sites_m}),
                snr_db[-1, 0, :3],
                episode.positions_m[-1, 0],
                None if arrivals is None else [arrivals.sum(0), summary({"mbit": arrivals})],
            ]
    return found


def envs():
    """`reward="ergodic"` pins the fading draws, and hidden gains the errors of the readings."""
    common = {}, {"action_mode": "scores", "observation": "flat"}, {"reward": "ergodic"}
    cases = [(name, fields) for name in NEWER_IDS for fields in common]
    cases += [(name, {"reward": "gain", "observation": "dict"}) for name in NEWER_IDS[:3]]
    own_watts = {"kind": "own", "site_w": 20, "antenna_w": 1, "sleep_w": 2}
    cases += [
        ("CRAN/CellFree-v0", {"csi": {"kind": "fdd", "coherence_samples": 300}}),
        ("CRAN/CellFree-v0", {"csi": {"pilot_power_dbm": 5}, "antennas_per_site": 2}),
        ("CRAN/Fair-v0", {"weights": {"kind": "fair", "memory_steps": 30}}),
        ("CRAN/Hidden-v0", {"measurement": {"noise_db": 3}}),
        ("CRAN/Munich-v0", {"measurement": "active", "weights": "fair"}),
        ("CRAN/Urban-v0", {"traffic": "stream", "power_model": "ngo", "step_s": 2}),
        ("CRAN/Sleep-v0", {"action_mode": "toggle", "observation": "dict", "wake_steps": 0}),
        ("CRAN/Sleep-v0", {"measurement": "active", "csi": "fdd", "power_model": own_watts}),
        ("CRAN/Sleep-v0", {"buffer_mbit": 100, "delay_price": 1, "drop_price": 2}),
        ("CRAN/Sleep-v0", {"traffic": None, "num_active": 4}),
    ]
    found = {}
    for name, fields in cases:
        env = gym.make(name, **fields)
        observation, info = env.reset(seed=BENCHMARK[0])
        steps = [_seen(observation), info]
        for number in range(8):
            observation, *rest = env.step(_action(env.action_space, number))
            steps.append(rest[:3])
        task, detail = env.unwrapped.task, env.unwrapped.last_step()
        found[f"{name} {fields}"] = {
            "spaces": [outline(env.observation_space), outline(env.action_space)],
            "steps": [*steps, _seen(observation), rest[3]],
            "task": [summary(task.as_dict(observation)), np.log1p(task.gains(observation)).mean()],
            "detail": [detail.step, detail.active, detail.solution.rates, detail.snr_db.mean()],
        }
    return found


def tasks():
    shared = "num_users num_antennas antennas_per_site episode_steps action_mode power_limit"
    selection = "num_active weights swap_cost pilot_energy data_share"
    sleep = "step_s wake_steps buffer_mbit delay_price drop_price up_w mbit_per_rate"
    found = {}
    for name in NEWER_IDS:
        task = gym.make(name).unwrapped.task
        keys = f"{shared} sites_m {sleep if isinstance(task, cran_env.SleepTask) else selection}"
        found[name] = {key: getattr(task, key) for key in keys.split()}
    for mode in ("binary", "toggle", "scores"):
        env = gym.make("CRAN/Sleep-v0", action_mode=mode, render_mode="ansi")
        task, (observation, _) = env.unwrapped.task, env.reset(seed=0)
        for _ in range(6):
            observation, *_ = env.step(task.action_for(observation, [6, 8, 16]))
        action = task.action_for(observation, [6, 7])
        twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env
        found[mode] = [action, task.up(observation), [twin.step(action)[1] for twin in twins]]
    return found | {
        "frame": env.render(),
        "unseeded": summary(env.reset()[0]),
        "refusal": refusal(lambda: gym.make("CRAN/Sleep-v0", swap_cost=1)),
    }


def vector_envs():
    found = {}
    for name in NEWER_IDS:
        vector = gym.make_vec(name, num_envs=3, episode_steps=5)
        steps = [summary(vector.reset(seed=5)[0])]
        for number in range(8):  # into episodes whose seeds the worlds draw
            actions = [_action(vector.single_action_space, number + n) for n in range(3)]
            observations, *rest, infos = vector.step(np.array(actions))
            steps.append(rest)
        detail = vector.last_step(1)
        masked = vector.reset(options={"reset_mask": np.array([True, False, True])})[0]

        batched = agents.make_vec_env(name, num_envs=3, episode_steps=5)
        batched.seed(5)
        batched.reset()
        fresh, rewards, dones, ended = [batched.step(np.array(actions)) for _ in range(5)][-1]
        found[name] = {
            "gymnasium": [steps, summary(observations), infos, detail.active, summary(masked)],
            "sb3": [summary(fresh), rewards, dones, summary(ended[0]["terminal_observation"])],
        }
    return found


def an_agent_for_each_site():
    sites = cran_env.parallel_env("CRAN/Sleep-v0", wake_steps=1, episode_steps=6)
    observations, infos = sites.reset(seed=0)
    steps = [list(sites.agents), summary(observations["site_3"])]
    while sites.agents:
        actions = {agent: int(n % 4 == 3) for n, agent in enumerate(sites.agents)}
        observations, *rest, infos = sites.step(actions)
        steps.append([each["site_3"] for each in rest])
    return {
        "spaces": [
            outline(sites.observation_space("site_3")),
            outline(sites.action_space("site_3")),
        ],
        "steps": [*steps, observations["site_3"], infos["site_3"], _seen(sites.state())],
    }


def policies():
    found = {}
    for env_id, names in POLICIES.items():
        env = gym.make(env_id)
        for name in names.split():
            steps = 20 if env_id == "CRAN/Sleep-v0" else 3 if name in SLOW else 10
            found[f"{name} {env_id}"] = _decisions(env, agents.make(name, env), steps)
    return found


def policies_in_other_settings():
    cases = [
        ("Fair-v0", {"action_mode": "scores"}, "s2 s2-lazy learned"),
        ("Hidden-v0", {"action_mode": "scores", "observation": "flat"}, "optimistic learned"),
        ("Hidden-v0", {"swap_cost": 1}, "optimistic[bonus=2,fading=0.5] ergodic-greedy[draws=20]"),
        ("Sleep-v0", {"action_mode": "toggle"}, "random s2 timeout max-weight learned"),
        ("Sleep-v0", {"action_mode": "scores"}, "timeout[min_sites=0] strongest[num_active=2]"),
        ("Sleep-v0", {"measurement": "active"}, "timeout rollout[futures=2] learned"),
    ]
    found = {}
    for env_id, fields, names in cases:
        env = gym.make(f"CRAN/{env_id}", **fields)
        for name in names.split():
            found[f"{name} {env_id} {fields}"] = _decisions(env, agents.make(name, env), 12)
    env = gym.make("CRAN/Sleep-v0")
    return found | {"own": _decisions(env, agents.make(best_sites, env), 12)}


def evaluation():
    whole = agents.evaluate("learned", NEWER_IDS, episodes=1, audit_every=25, audit_draws=20)
    swept = agents.evaluate(
        {"mine": best_sites, "timeout": "timeout"}, "Sleep-v0", VALIDATION[:2],
        set={"episode_steps": 20, "traffic.files_per_s": 2}, sweep={"buffer_mbit": [200, 1600]},
        tune=False, measures={"radiated": radiated}, timeout_s=None,
    )  # fmt: skip
    rates = swept.user_rates()
    return {
        "rows": [rows(whole), rows(swept)],
        "episode": untimed(swept.episodes()[-1]),
        "rates": [len(rates), rates[50]],
    }


def commands():
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    np.savetxt("gains.csv", GAINS, delimiter=",")
    selected = command(
        "select gains.csv --active 2 --unit linear --antennas-per-site 4 --pilot-energy 6 --json"
    )
    command(
        "benchmark --suite-name cran-suite-v2 --episodes 1 --policy random --workers 0 "
        "--audit-every 0 --out suite"
    )
    inspected = "gains.csv --as matrix --unit linear --set missing=100", "mine.toml"
    inspected += ("log.csv --out log.png --overwrite",)
    return {
        "select": json.loads(selected),
        "suite": rows(Results.load("suite")),
        "inspect": [_figures(command(f"inspect {line}")) for line in inspected],
        "play": command("play --env Sleep-v0 --policy timeout --seed 2 --steps 4 --out four.gif"),
    }


def stored_weights():
    """Swaps are free here, or these briefly trained networks would make few."""
    from stable_baselines3 import PPO

    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    sources = {
        "Hidden-v0": ["hidden", "hidden/latest.npz"],
        "Sleep-v0": ["sleep", "sleep/latest.npz"],
        "CellFree-v0": ["ppo", "ppo/latest.npz"],
        "Fair-v0": ["fair.zip", PPO.load("fair.zip")],
        "small.toml": ["mlp.npz", "forgetful.npz"],
    }
    found = {}
    for name, each in sources.items():
        env = gym.make("CRAN/Sleep-v0", scenario=cran_env.load_scenario(name, swap_cost=0))
        found[name] = [_decisions(env, agents.make(s, env, trust_pickle=True), 16) for s in each]
    return found


def stored_runs():
    """Weights that have trained on differ between processors, so only the earlier ones score."""
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    found = {}
    Path("brief.toml").write_text('base = "Hidden-v0"\nepisode_steps = 20\n')
    for source, options in {
        "hidden": "--env brief.toml",
        "sleep": "--env small.toml",
        "forgetful.npz": "--env small.toml --no-memory",
    }.items():
        command(f"train {options} --start-from {source} --steps 1 --eval-episodes 1 --out next")
        found[f"from {source}"] = _progress("next", scored=1)
        shutil.rmtree("next")
    for folder in ("hidden", "sleep", "ppo"):
        command(f"train --resume --out {folder}")
        found[folder] = _progress(folder, scored=2)
    return found


def stored_results():
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    saved = Results.load("results.json")
    command(f"{BENCHMARK_OF} --policy random --out new")
    merged = rows(Results.load("results.json", "new"))
    journal = Path("old/journal.jsonl").read_text()
    command(f"{STOPPED_BENCHMARK} --resume")
    return {
        "scenario": cran_env.load_scenario("mine.toml").describe() | {"sites": 0, "traffic": 0},
        "saved": rows(saved),
        "formats": ["learned" in saved.report(name) for name in ("text", "csv", "latex")],
        "merged": {name: row["difference"] for name, row in merged.items()},
        "resumed": rows(Results.load("old")),
        "replayed": Path("old/journal.jsonl").read_text().count("\n") - journal.count("\n"),
    }


PARTS = (
    *(interface, solver, episodes, envs, tasks, vector_envs, an_agent_for_each_site),
    *(policies, policies_in_other_settings, evaluation, commands),
    *(stored_weights, stored_runs, stored_results),
)


def best_sites(observation, task):
    waiting = observation["backlog_mbit"] > 0
    return task.action_for(observation, np.unique(task.gains(observation)[waiting].argmax(axis=1)))


def radiated(step):
    return step.detail.solution.antenna_power.sum()


class Trickle:
    def arrivals_mbit(self, scene, rng):
        return rng.exponential(2.0, (scene.episode_steps, scene.num_users))


def _action(space, number):
    """Sites stay chosen for long enough to wake."""
    if isinstance(space, gym.spaces.Discrete):
        return 7 * number % space.n
    scores = np.cos(2 * np.arange(space.shape[0]) + number / 5) - 0.3
    return (scores > 0).astype(np.int8) if space.dtype == np.int8 else (scores / 2).astype("f4")


def _seen(observation):
    return summary(observation if isinstance(observation, dict) else {"flat": observation})


def _decisions(env, policy, steps):
    """Each step's action, as a number or as a digit for each site."""
    observation, actions, total = env.reset(seed=VALIDATION[0])[0], [], 0.0
    policy.reset(seed=1)
    for _ in range(steps):
        action = policy(observation)
        observation, reward, *_ = env.step(action)
        actions.append("".join(str(int(x > 0)) for x in action) if np.ndim(action) else str(action))
        total += reward
    return [" ".join(actions), total, policy.solver_calls, policy.is_tuned]


def _figures(text):
    return [float(figure) for figure in re.findall(r"(?<= )-?\d+(?:\.\d+)?", text)]


def _progress(folder, scored):
    progress = np.loadtxt(f"{folder}/progress.csv", delimiter=",", skiprows=1)
    return [progress[:, 0], progress[:scored, 1]]
