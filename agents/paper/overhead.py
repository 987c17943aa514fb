"""The paper's reason for selecting, with its cost charged: each active antenna needs a pilot."""

import numpy as np

from agents.paper.chart import Axis, Chart, Panel, mean_of
from agents.paper.drops import NUM_USERS, Drop, antenna_limit, paper_drops
from agents.selectors import select
from cran_env.precoders.radio import Radio

NUM_ANTENNAS = 49
SIZES = Axis("active antennas S", (8, 10, 13, 16, 19, 22, 25, 29, 33, 37, 43, 49))
BUDGETS_DB = (10, 20)
COHERENCE_SAMPLES = (100, 200, 800)


def against_size(drops: int) -> Chart:
    placed, panels = list(paper_drops(drops, NUM_ANTENNAS)), []
    for budget_db in BUDGETS_DB:
        perfect, estimated = (
            _rates(placed, budget_db, Radio(1, csi)) for csi in ("perfect", "fdd")
        )
        curves = [mean_of("no pilots", perfect)]
        for samples in COHERENCE_SAMPLES:
            radio = Radio(1, "fdd", coherence_samples=samples)
            share = radio.data_share(NUM_USERS, np.array(SIZES.values))
            curves.append(mean_of(f"blocks of {samples}", estimated * share))
        quantity = "net weighted sum-rate (bit/s/Hz)"
        panels.append(Panel(f"P0 = {budget_db} dB", SIZES, quantity, curves, marks_best=True))
    return Chart(f"S2's rate after FDD pilots, M = {NUM_ANTENNAS} ({drops} drops)", [panels])


def _rates(drops: list[Drop], budget_db: float, radio: Radio) -> np.ndarray:
    """Drops × sizes, before the overhead."""

    def rate(drop: Drop, size: int) -> float:
        limit = antenna_limit(budget_db, size)
        energy = radio.pilot_energy(NUM_USERS, size, np.full(NUM_ANTENNAS, limit))
        pilots = None if radio.csi == "perfect" else energy
        pick = select("s2", drop.gains, size, drop.weights, limit, pilot_energy=pilots)
        return pick.solution.weighted_sum_rate

    return np.array([[rate(drop, int(size)) for size in SIZES.values] for drop in drops])
