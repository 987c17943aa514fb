"""MAPPO on the local view, by TorchRL's own loss: a shared actor, and a critic that sees all rows.

    python examples/local_mappo.py [ID [WORLD_STEPS [SEED]]]

It writes curve.csv, and the actor that did best on validation seeds as best.pt.
"""

import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from tensordict.nn import TensorDictModule
from torch import nn
from torch.distributions import Bernoulli, Categorical, Independent
from torchrl.modules import MLP, ProbabilisticActor
from torchrl.objectives.multiagent import MAPPOLoss

import agents
import cran_env

WORLDS, ROLLOUT_STEPS, GAMMA = 16, 32, 0.93
ROWS, LOGITS, VALUE = (("agents", key) for key in ("observation", "logits", "state_value"))


class Critic(nn.Module):
    """One value for the team, from the mean of what it finds in each agent's row."""

    def __init__(self, width):
        super().__init__()
        self.each = MLP(width, 64, num_cells=[], activate_last_layer=True)
        self.team = MLP(64, 1, num_cells=[64])

    def forward(self, rows):
        value = self.team(self.each(rows).mean(dim=-2, keepdim=True))
        return value.expand(*rows.shape[:-1], 1)


def make_network(view):
    """Logits for a site's levels, or for each of a user's links."""
    space = view.action_space
    outputs = space.n[-1] if isinstance(space, gym.spaces.MultiBinary) else space.nvec[0]
    return MLP(view.observation_space.shape[-1], int(outputs), num_cells=[64, 64])


def likeliest(network, view):
    """A function from the rows of one world, or of many, to their likeliest actions."""
    has_links = isinstance(view.action_space, gym.spaces.MultiBinary)

    @torch.no_grad()
    def act(rows):
        logits = network(torch.from_numpy(rows))
        return (logits > 0 if has_links else logits.argmax(dim=-1)).numpy()

    return act


def validate(act, env_id):
    seeds = list(cran_env.seeds.VALIDATION[:16])
    worlds = cran_env.LocalView(gym.make_vec(f"CRAN/{env_id}", len(seeds)))
    rows, _ = worlds.reset(seed=seeds)
    rewards = []
    for _ in range(worlds.unwrapped.task.episode_steps):
        rows, reward, *_ = worlds.step(act(rows))
        rewards.append(reward)
    return np.mean(rewards)


def make_loss(network, view):
    has_links = isinstance(view.action_space, gym.spaces.MultiBinary)

    def links(logits):
        return Independent(Bernoulli(logits=logits), 1)

    actor = ProbabilisticActor(
        TensorDictModule(network, [ROWS], [LOGITS]),
        in_keys={"logits": LOGITS},
        out_keys=[("agents", "action")],
        distribution_class=links if has_links else Categorical,
        default_interaction_type="random",
        return_log_prob=True,
    )
    critic = TensorDictModule(Critic(view.observation_space.shape[-1]), [ROWS], [VALUE])
    loss = MAPPOLoss(actor, critic, entropy_bonus=False, functional=False)
    loss.set_keys(value=VALUE, action=("agents", "action"), reward=("agents", "reward"))
    loss.make_value_estimator(gamma=GAMMA, lmbda=0.8)
    return actor, loss


def train(env_id, world_steps, seed, folder):
    torch.manual_seed(seed)
    view = cran_env.LocalView(gym.make(f"CRAN/{env_id}"))
    network = make_network(view)
    actor, loss = make_loss(network, view)
    worlds = agents.make_torchrl_env(env_id, num_envs=WORLDS)
    worlds.set_seed(seed)
    rollouts = max(world_steps // (WORLDS * ROLLOUT_STEPS), 1)
    optimizer = torch.optim.Adam(loss.parameters(), 0.002)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, rollouts)
    now, moments, scores = worlds.reset(), None, {}
    for rollout in range(1, rollouts + 1):
        steps = []
        with torch.no_grad():
            for _ in range(ROLLOUT_STEPS):
                step, now = worlds.step_and_maybe_reset(actor(now))
                steps.append(step.exclude("info", ("next", "info")))
            batch = torch.stack(steps, dim=1)
            # No episode ends early, so shifting and scaling the rewards changes no policy's rank.
            rewards = batch["next", "agents", "reward"]
            latest = torch.stack([rewards.mean(), rewards.std()])
            moments = latest if moments is None else moments.lerp(latest, 0.05)
            rewards.sub_(moments[0]).div_(moments[1] / (1 - GAMMA) ** 0.5)
            batch = loss.value_estimator(batch).exclude("next").reshape(-1)
        for _ in range(2):
            for chosen in torch.randperm(len(batch)).chunk(8):
                losses = loss(batch[chosen])
                optimizer.zero_grad()
                (losses["loss_objective"] + losses["loss_critic"]).backward()
                nn.utils.clip_grad_norm_(loss.parameters(), 0.5)
                optimizer.step()
        schedule.step()
        if rollout % (rollouts // 10 + 1) == 0 or rollout == rollouts:
            score = validate(likeliest(network, view), env_id)
            scores[rollout * ROLLOUT_STEPS * WORLDS] = score
            if score == max(scores.values()):
                torch.save(network.state_dict(), folder / "best.pt")
            lines = [f"{seed},{count},{each:.6g}\n" for count, each in scores.items()]
            (folder / "curve.csv").write_text("seed,steps,mean_reward\n" + "".join(lines))


def load(folder, view):
    network = make_network(view)
    network.load_state_dict(torch.load(Path(folder) / "best.pt"))
    return likeliest(network, view)


if __name__ == "__main__":
    env_id = sys.argv[1] if sys.argv[1:] else "Sleep-v0"
    world_steps = int(sys.argv[2]) if sys.argv[2:] else 1024  # a real run needs 500,000
    seed = int(sys.argv[3]) if sys.argv[3:] else 0
    torch.set_num_threads(1)
    folder = Path(f"mappo-{env_id}-{seed}")
    folder.mkdir(exist_ok=True)
    train(env_id, world_steps, seed, folder)
    # A plain function does not say what it wants to see, so score it on an env in the view.
    view = cran_env.LocalView(gym.make(f"CRAN/{env_id}"))
    print(agents.evaluate({"mappo": load(folder, view)}, view, cran_env.seeds.VALIDATION[:3]))
