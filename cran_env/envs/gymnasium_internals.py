"""All that leans on Gymnasium's private parts.

If a release changes them, `tests/envs/test_libraries.py` fails and names it.
"""

import inspect

import gymnasium as gym


def limit_given_to_make(env: gym.Env) -> int | None:
    """The `max_episode_steps` of the `gym.make` call that called this env's methods, if any.

    Gymnasium keeps that argument from the env, which would then end its episodes too soon.
    """
    frame = inspect.currentframe()
    caller = frame and frame.f_back
    while caller is not None and caller.f_locals.get("self") is env:  # a subclass adds frames
        caller = caller.f_back
    if caller is None or caller.f_code is not gym.make.__code__:
        return None
    in_spec = getattr(caller.f_locals.get("env_spec"), "max_episode_steps", None)
    return caller.f_locals.get("max_episode_steps") or in_spec
