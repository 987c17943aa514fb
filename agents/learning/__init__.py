"""Learned policies. `networks/` plays them, `training/` trains them, and `sb3/` joins them to
stable-baselines3. `policy` and `recipe` are public paths into those folders.
"""

from agents.common.lazy import load_on_use

__getattr__ = load_on_use(__name__, {})
