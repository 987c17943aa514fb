"""Plug a mobility model of your own into a scenario: users on a ring road."""

from dataclasses import dataclass

import gymnasium as gym
import numpy as np

from cran_env.world import Scene


@dataclass(frozen=True)
class RingRoad:
    """Users circle the centre of the area, each in a random direction."""

    radius_m: float = 600.0
    speed_m_s: float = 14.0

    def positions_m(self, scene: Scene, rng: np.random.Generator) -> np.ndarray:
        start = rng.uniform(0, 2 * np.pi, scene.num_users)
        direction = rng.choice([-1, 1], scene.num_users)
        angle = start + np.outer(scene.times_s, direction) * self.speed_m_s / self.radius_m
        centre_m = scene.area.low_m + scene.area.size_m / 2
        return centre_m + self.radius_m * np.stack((np.cos(angle), np.sin(angle)), axis=-1)


def main() -> None:
    env = gym.make("CRAN/Grid-v0", mobility=RingRoad())
    env.reset(seed=0)
    rewards, truncated = [], False
    while not truncated:
        _, reward, _, truncated, _ = env.step(0)
        rewards.append(float(reward))
    print(f"Keeping the first set earns {np.mean(rewards):.1f} bit/s/Hz on the ring road.")


if __name__ == "__main__":
    main()
