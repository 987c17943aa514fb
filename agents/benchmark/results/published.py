"""The rivals' episodes behind the manual. `benchmarks/publish_results.py` writes them."""

import gzip
import json
from functools import cache
from pathlib import Path

from agents.benchmark.results.records import EnvResults, ResultsFile

FOLDER = Path(__file__).with_name("published_episodes")
SUFFIX = ".json.gz"
_KEEP_THE_EPISODES = dict.fromkeys(("action_mode", "observation", "info"))


def published_ids() -> list[str]:
    return sorted(f"CRAN/{path.name.removesuffix(SUFFIX)}" for path in FOLDER.glob(f"*{SUFFIX}"))


@cache
def published(env_id: str) -> ResultsFile:
    """One id's results, in each action mode that has any. The id's own comes first."""
    packed = (FOLDER / f"{env_id.removeprefix('CRAN/')}{SUFFIX}").read_bytes()
    return ResultsFile.model_validate(json.loads(gzip.decompress(packed)))


def published_beside(env: EnvResults) -> EnvResults | None:
    """Those that share episodes with these results, in the same action mode if possible."""
    if env.wrappers or env.id not in published_ids():
        return None
    fields = env.scenario
    found = [
        each
        for each in published(env.id).envs
        if each.scenario | _KEEP_THE_EPISODES == fields | _KEEP_THE_EPISODES
        and set(each.seeds) & set(env.seeds)
    ]
    alike = [each for each in found if each.scenario["action_mode"] == fields.get("action_mode")]
    return next(iter(alike or found), None)
