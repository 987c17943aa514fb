"""Your own measurements: the best set for one matrix, and a benchmark on a series of them."""

import tempfile
from pathlib import Path

import numpy as np

import agents
from cran_env.io import GainFile

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    # In place of your files: 150 frames of SNR in dB, for 4 users and 12 antennas.
    rng = np.random.default_rng(0)
    snr_db = rng.normal(5, 8, (4, 12)) + rng.normal(0, 1, (150, 4, 12)).cumsum(axis=0)
    np.savetxt(folder / "snapshot.csv", snr_db[0], delimiter=",")
    np.save(folder / "drive.npy", snr_db)

    gains = GainFile(path=folder / "snapshot.csv", unit="db").read()
    pick = agents.select("exhaustive", gains, num_active=5)
    print(f"Best set {pick.antennas}: {pick.solution.weighted_sum_rate:.2f} bit/s/Hz")

    (folder / "drive.toml").write_text("""
        num_active = 5
        total_power_db = 7  # a limit of 1 for each of the 5 antennas
        episode_steps = 20  # each seed picks a window of the series
        holdout = 0.2       # scores come from its last fifth, which training and tuning never meet
        gain_series = { path = "drive.npy", unit = "db" }
    """)
    print(agents.evaluate(["strongest", "greedy"], folder / "drive.toml", episodes=5))
