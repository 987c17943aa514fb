"""Train a small network to choose the links' powers, with the least rate as its loss, and score it.

python examples/learned_power.py [UPDATES]
"""

import sys

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import agents
import cran_env
from cran_env.seeds import TRAINING, VALIDATION

WIDTH = 16


class PowerNetwork(nn.Module):
    """Each link hears from its user's links and its site's, so any size and order will do."""

    def __init__(self):
        super().__init__()
        self.first = nn.Linear(3, WIDTH)
        self.own, self.user, self.site = (
            nn.ModuleList(nn.Linear(WIDTH, WIDTH) for _ in range(3)) for _ in range(3)
        )
        self.last = nn.Linear(WIDTH, 1)

    def forward(self, snr):  # B × K × S, to each link's share of its site's limit
        level = (snr + 1e-3).log()
        of_user, of_site = level.log_softmax(dim=2), level.log_softmax(dim=1)
        links = self.first(torch.stack([level, of_user, of_site], dim=-1) / 4)
        for own, user, site in zip(self.own, self.user, self.site, strict=True):
            users = (links * of_user.exp()[..., None]).sum(dim=2, keepdim=True)
            sites = (links * of_site.exp()[..., None]).sum(dim=1, keepdim=True)
            links = links + nn.functional.silu(own(links) + user(users) + site(sites))
        scores = of_user + self.last(links)[..., 0]
        unspent = torch.zeros_like(scores[:, :1])  # a site need not radiate all that it may
        return torch.cat([scores, unspent], dim=1).softmax(dim=1)[:, :-1]


def drops(env, seeds):
    """The gains of all the sites. A scenario scales them so that each site's limit is 1."""
    return np.array([env.unwrapped.task.gains(env.reset(seed=seed)[0]) for seed in seeds])


def train(gains, radio, updates):
    network = PowerNetwork()
    optimizer = torch.optim.Adam(network.parameters(), 1e-2)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, updates)
    for _ in range(updates):
        batch = gains[torch.randint(len(gains), (16,))]
        rates = agents.local_rates(batch, network(batch), **radio)
        soft_least = -(-4 * rates).logsumexp(dim=1) / 4  # it teaches more than the weakest alone
        optimizer.zero_grad()
        (-soft_least.mean()).backward()
        optimizer.step()
        schedule.step()
    return network


def score(network, gains, radio):
    with torch.no_grad():
        powers = network(torch.tensor(gains).float()).numpy()
    served = {
        "usual split": [cran_env.serve_locally(one, 1, 1, **radio) for one in gains],
        "network": [
            cran_env.serve_locally(one, 1, 1, **radio, power=power)
            for one, power in zip(gains, powers, strict=True)
        ],
        "best_power": [cran_env.best_power(one, 1, 1, "max-min", **radio) for one in gains],
    }
    print(f"The least rate in bit/s/Hz, before the pilots' overhead, over {len(gains)} new drops:")
    for name, results in served.items():
        print(f"{name:12} {np.mean([result.rates.min() for result in results]):.2f}")


if __name__ == "__main__":
    torch.manual_seed(0)
    torch.set_num_threads(1)  # the network is too small to gain from more
    env = gym.make("CRAN/CellFree-v0", precoder="local", episode_steps=1)
    task = env.unwrapped.task
    radio = {"antennas_per_site": task.antennas_per_site, "pilot_energy": task.pilot_energy}
    updates = int(sys.argv[1]) if sys.argv[1:] else 1500
    network = train(torch.tensor(drops(env, TRAINING[:1000])).float(), radio, updates)
    score(network, drops(env, VALIDATION[:100]), radio)
