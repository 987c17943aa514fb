"""`cran-env verify`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from agents.cli.options import TrustPickle, option

_POLICY_HELP = "The code or weights of a label of your own, once for each of its runs. Repeats."
_SET_HELP = "An own model or a data file, as in precoder=mine.py:MaxMin. Repeats."


def verify(
    results: Annotated[Path, Argument(metavar="RESULTS", hidden=True)],
    policy: Annotated[list[str] | None, option("LABEL=P", _POLICY_HELP)] = None,
    set: Annotated[list[str] | None, option("KEY=VALUE", _SET_HELP)] = None,
    env: Annotated[str | None, option("ID", "Check only the results on this id.")] = None,
    episodes: Annotated[int, option("N", "The episodes to sample for each policy.")] = 3,
    trust_pickle: TrustPickle = False,
) -> None:
    """Play a random sample of stored episodes again, and compare their figures.

    RESULTS is a results.json file, a folder that holds one, or "published". No code that it names
    is run: any policy that is not built in is listed as not checked, unless you supply it.
    Exits with 1 if a figure differs, and with 2 if nothing could be checked.
    """
    from agents.benchmark import Results
    from agents.benchmark.running.outcomes import printable
    from agents.benchmark.verification import AtHand, check_results
    from agents.cli.assignments import read_assignments, read_fields
    from cran_env.checks import check_whole
    from cran_env.errors import InputError

    sources: dict[str, list[str]] = {}
    for item in policy or ():
        for label, source in read_assignments("--policy", [item], str).items():
            sources.setdefault(label, []).append(source)
    at_hand = AtHand(sources, read_fields("--set", set), trust_pickle)
    count, totals = check_whole("--episodes", episodes, 1), Counter[str]()
    for check in check_results(Results.load(results, env=env), at_hand, count):
        print(printable(f"{check.outcome:<12} {check.policy} on {check.env}. {check.detail}"))
        totals[check.outcome] += 1
    print("\nIn all:", ", ".join(f"{number} {outcome}" for outcome, number in totals.items()))
    if totals["differs"]:
        raise Exit(1)
    if not totals["passed"]:
        raise InputError("Nothing could be checked.")
