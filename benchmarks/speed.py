"""Every speed ratio of docs/performance.md, from one run. Leave the machine otherwise idle.

    python benchmarks/speed.py [NAME ...]

The peer needs `pip install mobile-env`. Without it, its rows are skipped.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads: "one core" must mean one
os.environ["SDL_VIDEODRIVER"] = "dummy"

import compileall
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections import namedtuple
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from importlib.util import find_spec

import gymnasium as gym
import numpy as np
from numpy_simulation import simulate
from slsqp import solve_by_slsqp
from timing import random_steps, seconds, split_by_solver

import agents
import cran_env
from cran_env.radio.simulation import Fading, rates_within_limits
from cran_env.seeds import VALIDATION
from cran_env.solver.batch import precoders_in, solve_checked
from cran_env.solver.batch_checks import check_batch

Row = tuple[str, str, str, str]  # what, the median, the range, the median times behind it
Rows = Iterator[Row]
Step = namedtuple("Step", "action observation reward")

PEER = "mobile_env:mobile-medium-central-v0"
CORES = (1, "one core"), (2, "two cores")
FIRST_STEP = "import cran_env, gymnasium; e = gymnasium.make('CRAN/Grid-v0'); e.reset(); e.step(1)"


def solver() -> Rows:
    env = gym.make("CRAN/Grid-v0")
    task, problems = env.unwrapped.task, []
    for seed in range(50):
        observation, info = env.reset(seed=seed)
        ids = info["active"]
        problems.append((task.gains(observation)[:, ids], task.weights, task.power_limit[ids]))
    excess = [cran_env.solve(*p).weighted_sum_rate / solve_by_slsqp(*p) - 1 for p in problems]
    ours, theirs = seconds(
        lambda: [cran_env.solve(*problem) for problem in problems * 20],
        lambda: [solve_by_slsqp(*problem) for problem in problems],
    )
    what = "one cold `solve`, K = S = 8, against SLSQP"
    yield _ratio(what, ours / 1000, theirs / 50)
    agreeing = f"{np.sum(np.abs(excess) < 1e-6)} of 50"
    yield "their rates agree within 1e-6", agreeing, "", f"ours at worst {min(excess):+.0e}"


def steps() -> Rows:
    if not find_spec("mobile_env"):
        yield "steps against mobile-env", "skipped", "", "pip install mobile-env"
        return
    batched = gym.make_vec("CRAN/Grid-v0", 64)
    batched.reset(seed=0)
    actions = [batched.action_space.sample() for _ in range(202)]  # two episodes, with autoresets
    cran_env.set_num_threads(2)
    single, vector, peer = seconds(
        random_steps(gym.make("CRAN/Grid-v0"), 10_000),
        lambda: [batched.step(action) for action in actions],
        random_steps(gym.make(PEER), 200),
    )
    yield _ratio("`Grid-v0`, one env, against mobile-env", single / 10_000, peer / 200)
    what = "`Grid-v0`, 64 envs on two cores, against mobile-env"
    yield _ratio(what, vector / (200 * 64), peer / 200)


def sleep() -> Rows:
    if not find_spec("mobile_env"):
        yield "Sleep against mobile-env", "skipped", "", "pip install mobile-env"
        return
    yield from _under_a_rule("Sleep-v0", "timeout")
    yield from _under_a_rule("Energy-v0", "timeout")


def links() -> Rows:
    if not find_spec("mobile_env"):
        yield "links against mobile-env", "skipped", "", "pip install mobile-env"
        return
    yield from _under_a_rule("Power-v0", "fractional")
    yield from _under_a_rule("Handover-v0", "hysteresis")


def training() -> Rows:
    """The env alone replays the actions that PPO takes."""
    import torch

    from agents.learning.networks.checkpoint import Header
    from agents.learning.sb3.algorithms import build_model

    cran_env.set_num_threads(1)
    torch.set_num_threads(1)
    model = build_model(Header(levels=2), cran_env.load_scenario("Sleep-v0"), 0.93, 4e-3)
    model.learn(50_000)  # past the first steps, in which far too many sites are on
    batched, actions = gym.make_vec("CRAN/Sleep-v0", 64), []
    observations, _ = batched.reset(seed=0)
    for _ in range(120):
        actions.append(model.predict(observations)[0])
        observations, *_ = batched.step(actions[-1])
    learning, stepping = seconds(
        lambda: model.learn(15 * 1024, reset_num_timesteps=False),
        lambda: [[batched.reset(seed=0), *map(batched.step, actions)] for _ in range(2)],
        repeats=7,
    ) / (240 * 64)
    what = "`ppo` on `Sleep-v0`, against the pace of the vector env alone, on one core"
    yield _row(
        what, stepping / learning, "{:.0%}".format, f"{_time(learning)} against {_time(stepping)}"
    )


def view() -> Rows:
    """64 worlds replay a rule's actions on one core, with and without the local view."""
    import torch

    cran_env.set_num_threads(1)
    torch.set_num_threads(1)
    for name, rule in {
        "Sleep-v0": "timeout",
        "Energy-v0": "timeout",
        "Handover-v0": "hysteresis",
    }.items():
        yield from _behind_the_view(name, rule)


def view_scaling() -> Rows:
    for name in ("Sleep-v0", "Handover-v0"):
        jobs, links = [], []
        for sites, users in (64, 16), (1024, 256):
            area_m = 80 * sites**0.5
            sizes = {"num_antennas": sites, "num_users": users, "area_m": area_m, "csi": "perfect"}
            env = cran_env.LocalView(gym.make_vec(f"CRAN/{name}", 4, precoder="local", **sizes))
            env.reset(seed=0)
            for _ in range(5):
                env.step(env.action_space.sample())
            jobs.append(partial(env.view.see, env.view.read(env.whole_observation)))
            links.append([4 * sites * users])
        small, large = seconds(*jobs, repeats=31) / links
        what = f"the local view of `{name}` for each link, at 1,024 × 256 against 64 × 16"
        yield _row(what, large / small, _times, f"{np.median(large) * 1e9:.1f} ns at the larger")


def _behind_the_view(name: str, rule: str) -> Rows:
    import torch

    batched, wrapped = gym.make_vec(f"CRAN/{name}", 64), gym.make_vec(f"CRAN/{name}", 64)
    viewed, adapted = cran_env.LocalView(wrapped), agents.make_torchrl_env(name, 64)
    policy, actions, choices = agents.make(rule, wrapped), [], []
    viewed.reset(seed=0)
    for _ in range(batched.task.episode_steps):
        wanted = policy(viewed.whole_observation)
        _, places = viewed.view.see(viewed.view.read(viewed.whole_observation))
        if batched.scenario.task == "links":
            wanted = np.take_along_axis(wanted.reshape(*places.shape[:2], -1), places, axis=2)
        choices.append(wanted)
        actions.append(viewed.view.actions(wanted, places))
        viewed.step(wanted)

    def through_torchrl() -> None:
        adapted.set_seed(0)
        now = adapted.reset()
        for choice in choices:
            now["agents", "action"] = torch.from_numpy(choice)
            now = adapted.step_mdp(adapted.step(now))

    jobs = partial(_replay, batched, actions), partial(_replay, viewed, choices), through_torchrl
    alone, *others = seconds(*jobs, repeats=7) / (64 * len(actions))
    for how, ours in zip(("behind `LocalView`", "through `make_torchrl_env`"), others, strict=True):
        what = f"`{name}` {how}, against the pace of the vector env alone, on one core"
        yield _row(what, alone / ours, "{:.0%}".format, f"{_time(ours)} against {_time(alone)}")


def _under_a_rule(name: str, rule: str) -> Rows:
    env, batched = gym.make(f"CRAN/{name}"), gym.make_vec(f"CRAN/{name}", 64)
    policy, seeds = agents.make(rule, env), list(VALIDATION[:64])
    plans = []
    for seed in seeds:
        policy.reset()
        plans.append([step.action for step in _play(env, policy, seed)])

    def replay(env: gym.Env, seeds: list, plans: Iterable) -> None:
        for seed, actions in zip(seeds, plans, strict=False):
            env.reset(seed=seed)
            for action in actions:
                env.step(action)

    cran_env.set_num_threads(2)
    single, vector, peer = seconds(
        partial(replay, env, seeds[:20], plans),
        partial(replay, batched, [seeds], [np.swapaxes(plans, 0, 1).copy()]),
        random_steps(gym.make(PEER), 200),
    )
    what, count = f"`{name}` under `{rule}`'s actions", len(plans[0])
    yield _ratio(f"{what}, one env, against mobile-env", single / (20 * count), peer / 200)
    yield _ratio(f"{what}, 64 envs on two cores", vector / (64 * count), peer / 200)


def batches() -> Rows:
    """256 worlds replay an episode, with its reset. Amdahl's law gives the serial share."""
    for name, rule in {"Grid-v0": "random", "Sleep-v0": "timeout", "Energy-v0": "timeout"}.items():
        batched = gym.make_vec(f"CRAN/{name}", 256)
        policy, actions = agents.make(rule, batched), []
        observations, _ = batched.reset(seed=0)
        for _ in range(batched.task.episode_steps):
            actions.append(policy(observations))
            observations, *_ = batched.step(actions[-1])
        jobs = [partial(_replay, batched, actions, count) for count in (2, 1)]
        two, one = seconds(*jobs, repeats=9) / (256 * len(actions))
        yield _ratio(f"`{name}`, 256 envs on two threads, against one", two, one)
        serial = max(2 * np.median(two / one) - 1, 0)
        estimates = [f"{1 / (serial + (1 - serial) / n):.1f}× on {n}" for n in (4, 16)]
        yield f"`{name}`, the serial share", f"{serial:.0%}", "", " and ".join(estimates)

        tracemalloc.start()
        _replay(gym.make_vec(f"CRAN/{name}", 256), actions, 1)
        peak_kb = tracemalloc.get_traced_memory()[1] / 1000
        tracemalloc.stop()
        yield f"`{name}`, peak memory for each world", f"{peak_kb / 256:.0f} kB", "", ""


def _replay(env: gym.vector.VectorEnv, actions: list, num_threads: int = 1) -> None:
    cran_env.set_num_threads(num_threads)
    env.reset(seed=0)
    for action in actions:
        env.step(action)


def threads() -> Rows:
    env = gym.make("CRAN/Grid-v0")
    task = env.unwrapped.task
    gains = task.gains(env.reset(seed=0)[0])
    sets = np.random.default_rng(0).random((10_000, 25)).argsort(axis=1)[:, :8]

    def job(count: int) -> None:
        cran_env.set_num_threads(count)
        cran_env.solve_sets(gains, sets, task.weights, task.power_limit)

    two, one = seconds(partial(job, 2), partial(job, 1), repeats=40)
    yield _ratio("10,000 sets on two threads, against one", two, one)


def overhead() -> Rows:
    for name in ("Grid-v0", "Urban-v0"):
        inside, outside = split_by_solver(random_steps(gym.make(f"CRAN/{name}"), 1000), 31)
        yield _share(f"share of a `{name}` step outside the solver", outside / 1000, inside / 1000)


def radio() -> Rows:
    counts, make = np.array([[1000], [1000], [100]]), partial(gym.make, "CRAN/Grid-v0")
    envs = make(), make(antennas_per_site=4, csi="tdd"), make(reward="ergodic")
    jobs = map(random_steps, envs, counts.ravel())
    plain, pilots, simulated = seconds(*jobs, repeats=31) / counts
    yield _cost("a `Grid-v0` step with N = 4 and pilots, against one without", pilots, plain)
    yield _cost("a simulated step at 200 draws, against a DE step", simulated, plain)

    task = envs[0].unwrapped.task
    gains = task.gains(envs[0].reset(seed=0)[0])
    sets = np.random.default_rng(0).random((137, 25)).argsort(axis=1)[:, :8]
    batch = check_batch(gains, sets, task.weights, task.power_limit, 1, None)
    precoders = precoders_in(solve_checked(batch), task.num_users)

    def by_numpy() -> None:
        for ids, alpha, power in list(zip(sets, *precoders, strict=True))[:10]:
            simulate(gains[:, ids], alpha, power, 200, (0,), ids, task.power_limit[ids])

    for count, cores in CORES:
        cran_env.set_num_threads(count)
        job = partial(rates_within_limits, batch, precoders, Fading(200, [(0,)]))
        ours, theirs = seconds(job, by_numpy, repeats=31)
        what = f"simulating each of a search's 137 sets on {cores}, against NumPy"
        yield _ratio(what, ours / len(sets), theirs / 10)


def searches() -> Rows:
    cran_env.set_num_threads(1)
    env = gym.make("CRAN/Grid-v0")
    for name in ("s2", "screened-greedy"):
        policy = agents.make(name, env)
        seen = [step.observation for seed in VALIDATION[:5] for step in _play(env, policy, seed)]
        inside, outside = np.array(split_by_solver(partial(_decide, policy, seen), 15)) / len(seen)
        yield _share(f"share of a `{name}` decision on `Grid-v0` spent solving", inside, outside)


def screening() -> Rows:
    cran_env.set_num_threads(2)
    env, totals = gym.make("CRAN/Dense-v0"), []
    for name in ("screened-greedy", "greedy"):
        policy = agents.make(name, env)
        rewards = [step.reward for seed in VALIDATION[:10] for step in _play(env, policy, seed)]
        totals.append((sum(rewards), policy.solver_calls / len(rewards)))
    (reward, calls), (full_reward, full_calls) = totals
    what = "screened search on `Dense-v0`, share of greedy's"
    yield f"{what} reward", f"{reward / full_reward:.3%}", "", "10 episodes"
    yield f"{what} solves", f"{calls / full_calls:.1%}", "", f"{calls:.0f} of {full_calls:.0f}"


def start_up() -> Rows:
    compileall.compile_dir(cran_env.__path__[0], quiet=1)  # as pip did for the other two
    ours, bare = seconds(
        partial(_python, FIRST_STEP), partial(_python, "import numba, gymnasium"), repeats=20
    )
    what = "import and first step, against importing numba and gymnasium"
    yield _cost(what, ours, bare)


def first_run() -> Rows:
    """With an empty compile cache."""
    benchmark, times = "from agents.cli import main; main(['benchmark'])", []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            times.append([_python(benchmark, folder, NUMBA_CACHE_DIR=folder) for _ in range(2)])
    yield _cost("the first `cran-env benchmark`, against the second", *np.transpose(times))
    times = []
    for _ in range(5):
        with tempfile.TemporaryDirectory() as folder:
            times.append(_python(FIRST_STEP, folder, NUMBA_CACHE_DIR=folder))
    yield _row("the first `Grid-v0` step", np.array(times), _time, "")


def frames() -> Rows:
    if not find_spec("mobile_env"):
        yield "a frame against mobile-env's", "skipped", "", "pip install mobile-env"
        return
    times = []
    for name in ("CRAN/Grid-v0", PEER):
        env, each = gym.make(name, render_mode="rgb_array"), []
        env.reset(seed=0)
        for _ in range(30):
            env.step(env.action_space.sample())
            start = time.perf_counter()
            env.render()
            each.append(time.perf_counter() - start)
        times.append(np.array(each))
    yield _ratio("a `Grid-v0` frame, against mobile-env's", times[0], times[1])


def decisions() -> Rows:
    cran_env.set_num_threads(1)
    for name in ("Grid-v0", "Urban-v0", "Power-v0", "Handover-v0"):
        env, rule = gym.make(f"CRAN/{name}"), "solver" if name == "Power-v0" else "greedy"
        learned, greedy = agents.make("learned", env), agents.make(rule, env)
        seen = [step.observation for step in _play(env, learned, VALIDATION[0])][::2]
        jobs = [partial(_decide, policy, seen) for policy in (learned, greedy)]
        ours, theirs = np.array(seconds(*jobs, repeats=7)) / len(seen)
        yield _ratio(
            f"a `learned` decision on `{name}`, against {rule}'s on one core", ours, theirs
        )


def _decide(policy: Callable, observations: list) -> None:
    for observation in observations:
        policy(observation)


def _play(env: gym.Env, policy: Callable, seed: int) -> Iterator[Step]:
    (observation, _), truncated = env.reset(seed=seed), False
    while not truncated:
        observation, reward, _, truncated, _ = env.step(action := policy(observation))
        yield Step(action, observation, float(reward))


def _python(code: str, folder: str | None = None, **variables: str) -> float:
    command, start = [sys.executable, "-c", code], time.perf_counter()
    subprocess.run(command, cwd=folder, env=os.environ | variables, check=True, capture_output=True)
    return time.perf_counter() - start


def _ratio(what: str, ours_s: np.ndarray, theirs_s: np.ndarray) -> Row:
    """How many times as fast."""
    return _row(what, theirs_s / ours_s, _times, f"{_time(ours_s)} against {_time(theirs_s)}")


def _cost(what: str, ours_s: np.ndarray, theirs_s: np.ndarray) -> Row:
    """How many times as long."""
    return _row(what, ours_s / theirs_s, _times, f"{_time(ours_s)} against {_time(theirs_s)}")


def _share(what: str, part_s: np.ndarray, rest_s: np.ndarray) -> Row:
    shares = part_s / (part_s + rest_s)
    return _row(what, shares, "{:.0%}".format, f"{_time(part_s)} beside {_time(rest_s)}")


def _row(what: str, values: np.ndarray, write: Callable[[float], str], detail: str) -> Row:
    return what, write(np.median(values)), f"{write(values.min())} to {write(values.max())}", detail


def _times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 20 else f"{ratio:#.3g}×"


def _time(each_s: np.ndarray | float) -> str:
    median = np.median(each_s)
    scale, unit = (1, "s") if median >= 1 else (1e3, "ms") if median >= 1e-3 else (1e6, "µs")
    return f"{median * scale:.3g} {unit}"


PARTS = (
    *(solver, steps, sleep, links, batches, view, view_scaling, training, threads, overhead),
    *(radio, searches, screening, start_up, first_run, frames, decisions),
)

if __name__ == "__main__":
    by_name = {part.__name__: part for part in PARTS}
    if set(sys.argv[1:]) - set(by_name):
        sys.exit(f"{__doc__}\nNames: {', '.join(by_name)}")
    print("| What | Median | Range | Median times |\n|---|---:|---:|---|")
    for part in [by_name[name] for name in sys.argv[1:]] or PARTS:
        for row in part():
            print(f"| {' | '.join(row)} |", flush=True)
