"""Users' own models of every kind. Those in `WITH_STATE` answer by what they were asked before."""

import numpy as np


class Capped:
    def __init__(self, cap=2, floor=0):
        self.cap = cap
        self.floor = floor

    def serve(self, problem):
        return np.log2(1 + problem.gains.sum(1)).clip(self.floor, self.cap), problem.power_limit


class Watts:
    def __init__(self, each=8):
        self.each = each

    def watts(self, sites):
        return self.each * sites.antennas + 20 * sites.waking


class Trickle:
    def __init__(self, mbit=20):
        self.mbit = mbit

    def arrivals_mbit(self, scene, rng):
        return rng.exponential(self.mbit, (scene.episode_steps, scene.num_users))


class Eastbound:
    def __init__(self, speed=10):
        self.speed = speed

    def positions_m(self, scene, rng):
        start_m = scene.area.uniform(rng, scene.num_users)
        return scene.area.confine(start_m + scene.times_s[:, None, None] * [self.speed, 0])


class PowerLaw:
    def __init__(self, slope=30):
        self.slope = slope

    def gain_db(self, links):
        return -40 - self.slope * np.log10(links.distance_3d_m)


class Cached(Capped):
    """Its state changes none of its answers, and it writes into what it is given."""

    def __init__(self):
        super().__init__(cap=9)
        self.calls = 0
        self.known = {}

    def serve(self, problem):
        self.calls += 1
        if (key := problem.gains.tobytes()) not in self.known:
            self.known[key] = super().serve(problem)[0]
        problem.gains[:] = 0
        return self.known[key], problem.power_limit


class Heat(Watts):
    heat = 0

    def watts(self, sites):
        self.heat = 0.99 * self.heat + 0.01 * sites.antennas
        return super().watts(sites) + 10 * self.heat


class Fan(Watts):
    """It starts when 4 sites are on, and stops when only one is."""

    is_running = False

    def watts(self, sites):
        count = np.count_nonzero(sites.antennas)
        self.is_running = count >= 4 or (self.is_running and count > 1)
        return super().watts(sites) + self.is_running


class Tiring(Capped):
    """Nothing shows in its first 150 calls, and the count is not in the object."""

    def serve(self, problem, calls=[]):  # noqa: B006
        calls.append(id(self))
        rates, power = super().serve(problem)
        return rates / (1 + (calls.count(id(self)) > 150)), power


class OwnDice(Trickle):
    def __init__(self):
        super().__init__()
        self.rng = np.random.default_rng(0)

    def arrivals_mbit(self, scene, rng):
        return super().arrivals_mbit(scene, self.rng)


class Hastening(Eastbound):
    def positions_m(self, scene, rng):
        self.speed += 1
        return super().positions_m(scene, rng)


class Worsening(PowerLaw):
    def gain_db(self, links):
        self.slope += 0.1
        return super().gain_db(links)


KINDS = {
    "precoder": Capped,
    "power_model": Watts,
    "traffic": Trickle,
    "mobility": Eastbound,
    "path_loss": PowerLaw,
}
WITH_STATE = [
    ("power_model", Heat),
    ("power_model", Fan),
    ("precoder", Tiring),
    ("traffic", OwnDice),
    ("mobility", Hastening),
    ("path_loss", Worsening),
]
