"""The named suites. A change to one's ids, seeds or episodes takes a new name."""

from cran_env.seeds import BENCHMARK

SUITE = "cran-suite-v1"
ENV_IDS = (
    "CRAN/Grid-v0",
    "CRAN/Dense-v0",
    "CRAN/Edge-v0",
    "CRAN/Tiny-v0",
    "CRAN/Urban-v0",
    "CRAN/Munich-v0",
)
SUITES = {
    SUITE: ENV_IDS,
    "cran-suite-v2": ("CRAN/CellFree-v0", "CRAN/Fair-v0", "CRAN/Hidden-v0", "CRAN/Sleep-v0"),
    "cran-suite-v3": ("CRAN/Hidden-v0", "CRAN/Sleep-v0", "CRAN/Energy-v0"),
}
SUITES["cran-suite-v4"] = (*SUITES["cran-suite-v3"], "CRAN/Power-v0", "CRAN/Handover-v0")
EPISODES = 50
SEEDS = BENCHMARK[:EPISODES]
