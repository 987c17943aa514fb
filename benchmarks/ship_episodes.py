"""The rivals' episodes in docs/results/, as the package ships them, for `publish_results.py`."""

import gzip
from collections.abc import Iterable

from agents.benchmark import Results
from agents.benchmark.results.merging import merge_envs
from agents.benchmark.results.published import FOLDER, SUFFIX
from agents.benchmark.results.records import EnvResults
from agents.benchmark.results.summary import is_built_in
from cran_env.atomic import write_atomically


def shipped_texts(stored: Iterable[Results]) -> dict[str, bytes]:
    """By the name of each id's file, before compression. Only the suites' episodes count.

    Trained runs stay behind: nobody could verify them, and their labels would clash with a user's.
    """
    found = [(env, results) for results in stored for env in results.envs if env.suite]
    # A merge keeps the first of two runs that agree, so let that be the one with more measures.
    found.sort(key=lambda pair: (pair[0].name, -len(pair[0].runs[0].episodes[0].measures)))
    texts = {}
    for env_id in dict.fromkeys(env.id for env, _ in found):
        own = [(env, results) for env, results in found if env.id == env_id]
        merged = Results(
            provenance=tuple(dict.fromkeys(p for _, results in own for p in results.provenance)),
            envs=merge_envs(_rivals_alone(env) for env, _ in own),
        )
        name = env_id.removeprefix("CRAN/") + SUFFIX
        texts[name] = merged.model_dump_json(by_alias=True).encode()
    return texts


def ship(stored: Iterable[Results]) -> None:
    texts = shipped_texts(stored)
    for path in FOLDER.glob(f"*{SUFFIX}"):
        if path.name not in texts:
            path.unlink()
    for name, text in texts.items():
        write_atomically(FOLDER / name, gzip.compress(text, mtime=0))


def _rivals_alone(env: EnvResults) -> EnvResults:
    return env.model_copy(update={"runs": tuple(run for run in env.runs if is_built_in([run]))})
