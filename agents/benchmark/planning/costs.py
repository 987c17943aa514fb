"""How long episodes will take, from their sizes alone, so that no plan depends on a machine."""

from agents.policies.registry import built_ins
from cran_env import Scenario

LONGEST_DEFAULT_S = 60  # for one episode of a policy that nobody asked for by name
_SOLVE_S, _SOLVE_TERM_S = 12e-6, 12e-9  # a solve takes the first, plus the second × K² S
_LOCAL_S, _LOCAL_TERM_S, _OWN_S = 3e-7, 12e-9, 2e-4  # there the term is K S


def episode_s(policy: str | None, scenario: Scenario) -> float:
    """On one core, within a factor of a few. A user's own policy counts as S2 does."""
    users, sites = scenario.num_users, scenario.num_antennas
    if (on := scenario.num_active) is None:  # about a third of the users wait, with a site each
        users = on = min(1 + users // 3, sites)
    rule = built_ins(scenario).get(policy or "")
    solves = 1 + (rule.solves(on, sites - on) if rule else on)
    solve_s = _SOLVE_S + _SOLVE_TERM_S * users**2 * on
    if not scenario.radio.is_the_papers and policy not in ("s2", "s2-lazy"):
        is_own = scenario.precoder in scenario.own_rules
        solve_s = (_OWN_S if is_own else _LOCAL_S) + _LOCAL_TERM_S * users * on
    return scenario.episode_steps * solves * solve_s


def in_words(seconds: float) -> str:
    for unit, size_s in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size_s:
            return f"{seconds / size_s:,.0f} {unit}"
    return f"{seconds:.0f} s"
