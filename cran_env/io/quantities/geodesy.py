"""Latitude and longitude to metres east and north of an origin, on the WGS 84 ellipsoid."""

import numpy as np

from cran_env.errors import InputError
from cran_env.io.formats.block import Block
from cran_env.io.formats.limits import MAX_RADIUS_M

Origin = tuple[float, float]

_EQUATORIAL_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3


def project(block: Block, origin_deg: Origin | None) -> tuple[np.ndarray, Origin]:
    """Project (N, 2) latitudes and longitudes on the plane that touches the Earth at the origin.

    The origin defaults to the middle of the points' bounding box. NaN passes through.
    """
    degrees = block.values
    block.refuse(
        np.abs(degrees) > (90, 360),
        "is out of range. Check `latitude` and `longitude`, or name the columns with `x` and `y` "
        "if they are metres.",
    )
    origin_deg = origin_deg or _middle(degrees)
    offsets_m = _earth_centred_m(degrees) - _earth_centred_m(np.array([origin_deg]))
    if np.nanmax(np.linalg.norm(offsets_m, axis=1)) > MAX_RADIUS_M:
        stray = int(np.nanargmax(np.abs(degrees - np.nanmedian(degrees, axis=0))))
        raise InputError(
            f"{block.locate(stray)}: the point {degrees[stray // 2].tolist()} or others lie over "
            f"{MAX_RADIUS_M / 1000:g} km from the origin ({origin_deg[0]:g}, {origin_deg[1]:g}). "
            "Check `latitude` and `longitude`, or keep one area with `where`."
        )
    lat, lon = np.radians(origin_deg)
    east = [-np.sin(lon), np.cos(lon), 0.0]
    north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
    return np.column_stack([(offsets_m * axis).sum(axis=1) for axis in (east, north)]), origin_deg


def _middle(degrees: np.ndarray) -> Origin:
    latitudes, longitudes = degrees[~np.isnan(degrees).any(axis=1)].T
    if np.ptp(longitudes) > 180:  # the points straddle the meridian at which longitude jumps
        longitudes = np.where(longitudes > longitudes.min() + 180, longitudes - 360, longitudes)
    latitude, longitude = ((axis.min() + axis.max()) / 2 for axis in (latitudes, longitudes))
    return float(latitude), float(longitude)


def _earth_centred_m(degrees: np.ndarray) -> np.ndarray:
    lat, lon = np.radians(degrees).T
    normal_m = _EQUATORIAL_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    ring_m = normal_m * np.cos(lat)
    polar_m = normal_m * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    return np.column_stack([ring_m * np.cos(lon), ring_m * np.sin(lon), polar_m])
