"""Rewrite the tables in README.md and docs/results.md from the files in docs/results/,
and the episodes that ship in the package.

python benchmarks/publish_results.py
"""

import re
from pathlib import Path

import numpy as np

from agents.benchmark import Results
from agents.benchmark.reports.columns import policy_cell, write_difference, write_spread
from agents.benchmark.results.statistics import Difference, paired_difference
from agents.benchmark.results.summary import Row, summarise
from cran_env.atomic import write_atomically

ROOT = Path(__file__).parents[1]
PAGES = ROOT / "README.md", ROOT / "docs/results.md"
STORED = ROOT / "docs/results"
PLAIN_RULES = {
    "CRAN/Hidden-v0": "optimistic",
    "CRAN/Sleep-v0": "timeout",
    "CRAN/Energy-v0": "timeout",
}
LABELLED, REWARDED = ("learned", "fit"), ("ppo", "mlp-ppo", "recurrent-ppo", "dqn")
ASKS = {
    "Grid-v0": "The paper's problem: which 8 of 25 antennas",
    "Tiny-v0": "A small case with costly swaps, against an exact optimum",
    "Munich-v0": "Selection on a ray-traced city",
    "CellFree-v0": "Selection with four antennas at a site, and estimated channels",
    "Fair-v0": "Keep every user served, as the weights follow their past rates",
    "Hidden-v0": "Infer the gains of idle sites, which measure nothing",
    "Sleep-v0": "Wake and sleep sites, to carry traffic on little energy and delay",
    "Energy-v0": "The same at any hour of the day, with sleep depths, antenna levels and deadlines",
    "Power-v0": "Set the power of every link, for the weakest user's rate",
    "Handover-v0": "Choose which sites serve each moving user, when new links cost",
}
ENERGY_COLUMNS = {
    "power_w": ("Power, W", ".0f"),
    "saved_by_sleep": ("Saved by sleep", ".1%"),
    "mean_delay_s": ("Delay, s", ".2f"),
    "dropped": ("Dropped", ".2%"),
    "uncovered": ("Uncovered", ".1%"),
}
GENERATED = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def tables() -> dict[str, str]:
    stored = {path.stem: Results.load(path) for path in STORED.glob("*.json")}
    suite, second = stored["suite"], stored["suite-v2"]
    both = Results.load(*(STORED / f"{n}.json" for n in ("suite", "suite-v2", "energy", "links")))
    links = Results.load(*sorted(STORED.glob("*links.json")))
    trained = "suite-v2", "energy", "training-v2", "rewards-only"
    learners = Results.load(*(STORED / f"{name}.json" for name in trained))
    return {
        "tasks": _tasks_table(both),
        "headline": _headline_table(both, [f"CRAN/{name}" for name in ASKS]),
        "leads": _headline_table(both, [env.name for env in both.envs]),
        "ladders": "\n".join(_ladder(second, env.name) for env in second.envs),
        "learners": _learners_table(learners),
        "energy": _energy_table(stored["energy"]),
        "night": _energy_table(stored["energy-night"]),
        "unmeasured": _energy_table(stored["energy-unmeasured"]),
        "links": "\n".join(_links_ladder(links, env.name) for env in links.envs),
        "local": _local_view_table(stored["local-view"]),
        "varied": _varied_table(stored["unseen-v2"]),
        "overview": _overview(suite),
        "scores": _overview(stored["scores"]),
        "ergodic": _grid_table(stored["ergodic"]),
        "training": _grid_table(stored["training"]),
        "unseen": _unseen_table(stored["unseen"]),
    }


def fill(page: Path, tables: dict[str, str]) -> str:
    return GENERATED.sub(
        lambda found: f"{found[1]}{tables[found[2]].strip()}\n{found[3]}", page.read_text("utf-8")
    )


def _overview(results: Results) -> str:
    first = re.split(r"^(?=## )", results.report("markdown"), flags=re.MULTILINE)[1]
    return first.split("\n", 2)[2].replace("| mlp-ppo |", f"| {_named('mlp-ppo')} |")


def _tasks_table(both: Results) -> str:
    lines = []
    for name, asks in ASKS.items():
        best = _rows(both, f"CRAN/{name}")[0].mean_reward
        left = (_references(both, f"CRAN/{name}").mean() - best) / abs(best)
        lines.append([f"`{name}`", asks, f"{left:.1%}"])
    return _table(["Id", "What it asks", "Left to win"], lines, texts=2)


def _headline_table(both: Results, envs: list[str]) -> str:
    lines = []
    for env in envs:
        rule = _best_rule(_rows(both, env))
        leads = (_against(both, "learned", rival)[1] for rival in (both.row("s2", env), rule))
        lines.append([f"`{env.removeprefix('CRAN/')}`", f"`{rule.policy}`", *leads])
    return _table(["Id", "Best rival", "Lead over S2", "Lead over the best rival"], lines, texts=2)


def _ladder(suite: Results, env: str) -> str:
    rule = _best_rule(_rows(suite, env))
    played = (
        each for each in suite.episodes() if (each["env"], each["policy"]) == (env, rule.policy)
    )
    reference, digits = _references(suite, env), 3 if abs(rule.mean_reward) < 10 else 2
    lead = paired_difference(reference[None], np.array([[each["mean_reward"] for each in played]]))
    shown = {"CRAN/Sleep-v0": {"Power, W": "power_w", "Delay, s": "mean_delay_s"}}.get(env, {})
    lines = [
        [
            "the reference",
            f"{reference.mean():.{digits}f}",
            "",
            _interval(lead),
            *[""] * (2 + len(shown)),
        ]
    ]
    for row in _rows(suite, env):
        lines.append(
            [
                _named(row.policy),
                f"{row.mean_reward:.{digits}f}",
                _interval(row.difference),
                _interval(suite.row(row.policy, env, rule.policy).difference),
                *(f"{row.measures[key]:.1f}" for key in shown.values()),
                f"{_de_error(row):+z.1%}",
                f"{row.decision_s * 1e3:.2f}",
            ]
        )
    headings = ["Policy", "Reward", "vs s2", f"vs {rule.policy}", *shown, "DE error", "Time, ms"]
    return f"### {env.removeprefix('CRAN/')}\n\n{_table(headings, lines)}"


def _energy_table(results: Results) -> str:
    (env,), rows, lines = results.envs, results.rows(), []
    rule = results.row(env.baseline)
    if env.references:
        reference = np.mean(env.references.mean_rewards)
        lead = f"{1 - reference / rule.mean_reward:+.2%}"
        lines.append(["the reference", f"{reference:.2f}", lead, *[""] * len(ENERGY_COLUMNS)])
    for row in rows:
        reward, lead = _against(results, row.policy, rule)
        cells = {
            key: format(row.measures[key], style) for key, (_, style) in ENERGY_COLUMNS.items()
        }
        cells["dropped"] = write_spread(row.intervals["dropped"], "{:.2%}".format)
        lines.append([_named(row.policy), reward, lead * (row != rule), *cells.values()])
    headings = (heading for heading, _ in ENERGY_COLUMNS.values())
    return _table(["Policy", "Reward", f"vs {rule.policy}", *headings], lines)


def _links_ladder(links: Results, env: str) -> str:
    rows, reference = _rows(links, env), _references(links, env).mean()
    rule, planner = links.row(rows[0].baseline, env), _best_rule(rows)
    leads = (f"{reference / each.mean_reward - 1:+.2%}" for each in (rule, planner))
    lines = [["the reference", f"{reference:.2f}", *leads, "", "", ""]]
    for row in rows:
        leads = (
            _against(links, row.policy, each)[1] * (each.policy != row.policy)
            for each in (rule, planner)
        )
        conduct = (f"{row.measures[key]:.1f}" for key in ("links_per_user", "handovers_per_s"))
        time_ms = f"{row.decision_s * 1e3:.2f}"
        lines.append([policy_cell(row), f"{row.mean_reward:.2f}", *leads, *conduct, time_ms])
    headings = ["Policy", "Reward", f"vs {rule.policy}", f"vs {planner.policy}"]
    headings += ["Links per user", "Handovers/s", "Time, ms"]
    return f"### {env.removeprefix('CRAN/')}\n\n{_table(headings, lines)}"


def _named(policy: str) -> str:
    given = "labels" * policy.startswith(LABELLED) or "rewards only" * policy.startswith(REWARDED)
    return f"{policy} ({given})" if given else policy


def _grid_table(results: Results) -> str:
    lines = []
    for row in results.rows():
        leads = map(_interval, (row.difference, row.simulated_difference))
        lines.append([_named(row.policy), f"{row.mean_reward:.2f}", *leads])
    return _table(["Policy", "Reward", "vs s2", "Simulated vs s2"], lines)


def _varied_table(unseen: Results) -> str:
    lines = []
    for env in unseen.envs:
        rule = _best_rule(_rows(unseen, env.name))
        best = f"{rule.policy}, {rule.mean_reward:.2f}"
        lines.append([Path(env.name).stem, best, *_against(unseen, "learned", rule)])
    return _table(["Scenario", "Best rule", "learned", "learned vs that rule"], lines, texts=2)


def _learners_table(both: Results) -> str:
    lines = []
    for env, name in PLAIN_RULES.items():
        rows, rule = _rows(both, env), both.row(name, env)
        shown = *LABELLED, *REWARDED, "fingerprint", "rollout", "layered", "fixed"
        for policy in (row.policy for row in rows if row.policy.startswith(shown)):
            lines.append([env.removeprefix("CRAN/"), _named(policy), *_against(both, policy, rule)])
    return _table(["Id", "Policy", "Reward", "vs optimistic or timeout"], lines, texts=2)


def _local_view_table(local: Results) -> str:
    lines = []
    for env in (each.name for each in local.envs):
        name, rows = env.removeprefix("CRAN/"), _rows(local, env)
        rule = local.row(rows[0].baseline, env)
        for row in rows:
            reward, lead = _against(local, row.policy, rule)
            if row.policy == rule.policy:
                lines.append([name, row.policy, "", reward, ""])
                continue
            curve = STORED / f"local-view/{name}.{row.policy}.csv"
            steps = np.loadtxt(curve, delimiter=",", skiprows=1)[:, 1].max()
            lines.append([name, row.policy, f"{round(steps, -4):,.0f}", reward, lead])
    return _table(["Id", "Policy", "World steps", "Reward", "vs the rule"], lines, texts=2)


def _rows(results: Results, env: str) -> list[Row]:
    """Best first."""
    return summarise(next(each for each in results.envs if each.name == env), None)


def _references(results: Results, env: str) -> np.ndarray:
    return np.array(next(each for each in results.envs if each.name == env).references.mean_rewards)


def _best_rule(rows: list[Row]) -> Row:
    return next(row for row in rows if not row.given)


def _against(results: Results, policy: str, rival: Row) -> list[str]:
    """The policy's reward, and its lead as a share of the rival's."""
    row, size = results.row(policy, rival.env, rival.policy), abs(rival.mean_reward)
    lead = row.difference
    share = f"{lead.mean / size:+z.2%} [{lead.low / size:+.2%}, {lead.high / size:+.2%}]"
    return [f"{row.mean_reward:.2f}", share]


def _de_error(row: Row) -> float:
    return row.measures.get("served_error", row.audited_reward / row.simulated_reward - 1)


def _unseen_table(unseen: Results) -> str:
    lines = []
    for env in (each.name for each in unseen.envs):
        row, searched = unseen.row("learned", env), unseen.row("screened-greedy", env)
        differences = row.difference, row.simulated_difference, searched.difference
        reward = f"{unseen.row('s2', env).mean_reward:.2f}"
        lines.append([Path(env).stem, reward, *map(_interval, differences)])
    return _table(["Scenario", "s2", "learned vs s2", "Simulated", "screened-greedy vs s2"], lines)


def _interval(difference: Difference) -> str:
    is_own_row = difference.low == difference.high == 0
    return "" if is_own_row else write_difference(difference)


def _table(headings: list[str], lines: list[list[str]], texts: int = 1) -> str:
    rule = [":--"] * texts + ["--:"] * (len(headings) - texts)
    return "".join(f"| {' | '.join(cells)} |\n" for cells in (headings, rule, *lines))


if __name__ == "__main__":
    from ship_episodes import ship

    ship(map(Results.load, sorted(STORED.glob("*.json"))))
    fresh = tables()
    for page in PAGES:
        write_atomically(page, fill(page, fresh))
