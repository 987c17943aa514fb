"""Who won, in a few plain sentences."""

import numpy as np

from agents.benchmark.results.records import EnvResults
from agents.benchmark.results.summary import Row, rivals_of

MOST_OWN = 3  # of the user's own policies, the best that get a sentence each


def verdict_on(env: EnvResults, rows: list[Row]) -> str:
    """`rows` are best first. Every lead is by the paired interval."""
    best, baseline, rivals = rows[0], rows[0].baseline, rivals_of(env)
    scored = [row for row in rows if row.difference]
    if len(scored) < 2:
        return "There is nothing to compare, since that takes the baseline and one more score."
    if best.policy == baseline:
        sentences = [f"No policy scores higher than the baseline, {baseline}."]
    else:
        sentences = [f"{best.policy} scores highest. It is {_standing(best)}."]
    if best.policy != baseline != best.rival and (lead := best.rival_difference):
        other = "other " * (best.policy in rivals)
        size = np.format_float_positional(lead.mean, 2, fractional=False, trim="-")
        sentences.append(
            f"Its lead of {size} {env.profile.reward.unit} over {best.rival}, the best {other}"
            f"built-in policy, {'is clear' if lead.sign else 'could be chance'}."
        )
    own = [row for row in scored[1:] if row.policy not in (*rivals, baseline)]
    return " ".join([*sentences, *(f"{r.policy} is {_standing(r)}." for r in own[:MOST_OWN])])


def _standing(row: Row) -> str:
    assert row.difference is not None
    if not row.difference.mean:
        return f"level with {row.baseline}"
    size = "" if row.relative_difference is None else f"{abs(row.relative_difference):.1%} "
    side = "ahead of" if row.difference.mean > 0 else "behind"
    return f"{size}{side} {row.baseline}{', which could be chance' * (not row.difference.sign)}"
