"""All that leans on Gymnasium's private parts.

If a release changes them, `tests/envs/test_libraries.py` fails and names it.
"""

import inspect

import gymnasium as gym


def limit_given_to_make() -> int | None:
    """The `max_episode_steps` of the `gym.make` call that is building the caller's env, if any.

    Gymnasium keeps that argument from the env, which would then end its episodes too soon.
    """
    frame = inspect.currentframe()
    caller = frame and frame.f_back and frame.f_back.f_back
    if caller is None or caller.f_code is not gym.make.__code__:
        return None
    in_spec = getattr(caller.f_locals.get("env_spec"), "max_episode_steps", None)
    return caller.f_locals.get("max_episode_steps") or in_spec
