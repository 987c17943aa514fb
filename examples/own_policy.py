"""Your own policy. It asks for the task's constants and a counted solver by naming them."""

import agents
import cran_env


def replace_the_idlest(observation, task, solver):
    """Try each idle antenna in place of the active one that radiates least."""
    gains, active = task.gains(observation), task.active(observation)
    now = solver.solve(gains[:, active], task.weights, task.power_limit[active])
    drop = active[now.antenna_power.argmin()]

    idle = observation["antenna"][task.num_active :]
    sets = [[*active[active != drop], add] for add in idle]
    rates = solver.solve_sets(gains, sets, task.weights, task.power_limit).weighted_sum_rate
    if rates.max() - now.weighted_sum_rate <= task.swap_cost:
        return 0  # keep
    return cran_env.encode_swap(observation, drop, idle[rates.argmax()])


if __name__ == "__main__":
    print(agents.evaluate(replace_the_idlest, "Grid-v0", episodes=5))
