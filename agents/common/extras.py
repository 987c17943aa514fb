"""Whether the optional libraries are installed."""

from importlib.util import find_spec

from cran_env.errors import InputError


def require_train_extra(purpose: str) -> None:
    if not all(find_spec(name) for name in ("torch", "stable_baselines3")):
        raise InputError(
            f"{purpose} needs torch and stable-baselines3. Install the `train` extra: "
            'run pip install ".[train]" in a clone, or pip install "cran-env[train] @ git+URL".'
        )
