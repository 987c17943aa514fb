"""Ray-trace a Sionna RT scene and save its radio map as a gain map.

    pip install sionna-rt
    python examples/sionna_radio_map.py munich.npz --site 8 21 27 --site 45 90 25

Sionna is not a dependency of cran-env, and this script needs nothing from cran-env, so it can run
in an environment of its own. `GainMapFile(path="munich.npz").read()` takes the result with no
options. Sionna's city scenes are © OpenStreetMap contributors (ODbL), as is a map made from one.
"""

import argparse
from pathlib import Path

import numpy as np
from sionna import rt

USER_HEIGHT_M = 1.5


def save_gain_map(radio_map: rt.PlanarRadioMap, sites_m: np.ndarray, path: Path) -> None:
    """Save a horizontal, unrotated radio map with one transmitter for each row of `sites_m`."""
    gains = radio_map.path_gain.numpy()  # [site, y, x], 0 where no ray arrived
    centres_m = radio_map.cell_centers.numpy()  # [y, x, 3]
    with path.open("xb") as stream:
        np.savez_compressed(
            stream,
            gain_linear=gains,  # the name states the unit
            x=centres_m[0, :, 0],
            y=centres_m[:, 0, 1],
            sites=sites_m,
            mask=gains.any(axis=0),  # keeps users out of buildings, which no ray enters
        )


def trace_rays(arguments: argparse.Namespace) -> rt.PlanarRadioMap:
    scene = rt.load_scene(getattr(rt.scene, arguments.scene, arguments.scene))
    scene.frequency = arguments.frequency_hz
    antenna = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.tx_array = scene.rx_array = antenna
    for index, site_m in enumerate(arguments.site):
        scene.add(rt.Transmitter(name=f"site-{index}", position=site_m))
    return rt.RadioMapSolver()(
        scene,
        center=[0.0, 0.0, USER_HEIGHT_M],
        orientation=[0.0, 0.0, 0.0],
        size=[arguments.side_m] * 2,
        cell_size=[arguments.cell_m] * 2,
        samples_per_tx=arguments.rays,
        max_depth=5,
        refraction=False,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path, help="the .npz file to create")
    parser.add_argument(
        "--site",
        type=float,
        nargs=3,
        action="append",
        required=True,
        metavar=("X", "Y", "Z"),
        help="an antenna's position in metres; repeat for each",
    )
    parser.add_argument("--scene", default="munich", help="a Sionna scene's name, or an XML file")
    parser.add_argument("--frequency-hz", type=float, default=3.5e9)
    parser.add_argument("--side-m", type=float, default=400.0, help="of a square about the origin")
    parser.add_argument("--cell-m", type=float, default=4.0)
    parser.add_argument("--rays", type=int, default=1_000_000, help="for each site")
    arguments = parser.parse_args()
    if arguments.out.exists():
        parser.error(f"{arguments.out} exists already")
    save_gain_map(trace_rays(arguments), np.array(arguments.site), arguments.out)
    print(f"Wrote {arguments.out}")


if __name__ == "__main__":
    main()
