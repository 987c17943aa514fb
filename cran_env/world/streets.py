"""The open cells of a gain map as a network, and users who walk it."""

from dataclasses import dataclass
from heapq import heappop, heappush
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from cran_env.simd.compiling import kernel
from cran_env.world.mobility import Scene, Speed, SpeedRange, along_paths
from cran_env.world.streams import pick

# Positions form a grid if they sit on a lattice and this share of them has a neighbour on it.
_MIN_SHARE_WITH_NEIGHBOUR = 0.8
# Nobody starts in a closed pocket smaller than this share of the largest district.
_MIN_DISTRICT_SHARE = 0.05
_SAME_LINE_M = 0.011  # what rounding to the centimetre can set apart


class MapWalk(SpeedRange):
    """Users walk the shortest way through a map's open cells to a random cell, and repeat.

    Each starts on a uniformly random cell, small closed pockets aside, and keeps one speed.
    """

    kind: Literal["map-walk"] = "map-walk"
    min_speed_m_s: Annotated[Speed, Field(gt=0)] = 1.0
    max_speed_m_s: Speed = 2.0


class Streets:
    """The ways between distinct (N, 2) positions.

    On a grid a cell joins its eight neighbours, but never across the corner of a closed cell.
    Scattered points are triangulated, and a hop longer than two cells costs its length squared:
    routes then follow the measured tracks, and cross a gap only where it is narrow.
    """

    def __init__(self, cells_m: np.ndarray) -> None:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        self.cells_m = np.array(cells_m, order="C")
        pairs, self.cell_m = _grid_pairs(cells_m) or _scattered_pairs(cells_m)
        source, target = np.unique(np.concatenate((pairs, pairs[:, ::-1])), axis=0).T
        length_m = np.linalg.norm(cells_m[source] - cells_m[target], axis=1)
        cost = length_m * np.maximum(1, length_m / (2 * self.cell_m))
        first_edge = np.searchsorted(source, np.arange(len(cells_m) + 1))
        self._edges = (first_edge, target.copy(), cost)
        graph = csr_array((cost, (source, target)), shape=(len(cells_m),) * 2)
        self._district = connected_components(graph, directed=False)[1]
        size = np.bincount(self._district)[self._district]
        self.start_cells = np.flatnonzero(size >= _MIN_DISTRICT_SHARE * size.max())

    def reachable(self, cell: int) -> np.ndarray:
        """Return the other cells to which one can walk from this one."""
        cells = np.flatnonzero(self._district == self._district[cell])
        return cells[cells != cell]

    def route(self, start: int, goal: int) -> np.ndarray:
        """Return the cells of the cheapest way, after `start` and up to `goal`."""
        cost = np.full(len(self.cells_m), np.inf)
        cells = np.empty((2, len(self.cells_m)), np.int64)
        count = _search(self.cells_m, self._edges, (int(goal), int(start)), cost, cells)
        return cells[1, :count].copy()


@dataclass(frozen=True)
class Walkers:
    """A `MapWalk` on one map."""

    walk: MapWalk
    streets: Streets

    def positions_m(self, scene: Scene, rng: np.random.Generator) -> np.ndarray:
        cells_m, times_s = self.streets.cells_m, scene.times_s
        self.walk.checked_crossings(scene)
        starts = pick(rng, self.streets.start_cells, scene.num_users)
        speeds_m_s = self.walk.speed_m_s(rng.random(scene.num_users))
        paths_m = np.empty((len(times_s), scene.num_users, 2))
        # With a stream for each user, a longer episode continues a shorter one.
        for user, own_rng in enumerate(rng.spawn(scene.num_users)):
            speed_m_s = speeds_m_s[user]
            corners_m = cells_m[self._wander(starts[user], speed_m_s * times_s[-1], own_rng)]
            marks_m = np.concatenate(([0.0], _hops_m(corners_m).cumsum()))
            path_m = np.empty((len(times_s), 1, 2))
            along_paths(speed_m_s * times_s, marks_m[:, None], corners_m[:, None], path_m)
            paths_m[:, user] = path_m[:, 0]
        return paths_m

    def _wander(self, start: int, length_m: float, rng: np.random.Generator) -> np.ndarray:
        """Chain routes to random goals until they are `length_m` long."""
        routes, goals = [np.array([start])], self.streets.reachable(start)
        while length_m > 0 and len(goals):
            here, index = routes[-1][-1], int(rng.random() * len(goals))
            routes.append(self.streets.route(here, goals[index]))
            goals[index] = here
            length_m -= _hops_m(self.streets.cells_m[np.append(here, routes[-1])]).sum()
        return np.concatenate(routes)


def _hops_m(corners_m: np.ndarray) -> np.ndarray:
    return np.hypot(*(corners_m[1:] - corners_m[:-1]).T)


def _lattice(values_m: np.ndarray) -> tuple[np.ndarray, float] | None:
    """Return the values' indices on an even lattice and its pitch, or None if there is none."""
    gaps_m = np.diff(np.unique(values_m))
    gaps_m = gaps_m[gaps_m > _SAME_LINE_M]
    if not len(gaps_m):
        return np.zeros(len(values_m), np.int64), 0.0
    # Files round their coordinates, so the pitch is averaged over the whole extent.
    pitches = np.rint(gaps_m / gaps_m[gaps_m < 1.5 * gaps_m.min()].mean())
    pitch_m = np.ptp(values_m) / pitches.sum()
    index = (values_m - values_m.min()) / pitch_m
    if index.max() > 2**30 or np.abs(index - np.rint(index)).max() > 0.1:
        return None
    return np.rint(index).astype(np.int64), float(pitch_m)


def _grid_pairs(cells_m: np.ndarray) -> tuple[np.ndarray, float] | None:
    """Return the (E, 2) neighbouring cells and the cell size, or None if this is no grid."""
    columns, rows = _lattice(cells_m[:, 0]), _lattice(cells_m[:, 1])
    if columns is None or rows is None:
        return None
    keys = (columns[0] << 32) + rows[0]
    order = np.argsort(keys)
    if not np.diff(keys[order]).all():  # two positions share a cell
        return None

    def neighbour(east: int, north: int) -> np.ndarray:
        wanted = keys + (east << 32) + north
        found = order[np.searchsorted(keys, wanted, sorter=order) % len(keys)]
        return np.where(keys[found] == wanted, found, -1)

    east, north, south = neighbour(1, 0), neighbour(0, 1), neighbour(0, -1)
    if (np.max([east, north, south, neighbour(-1, 0)], 0) >= 0).mean() < _MIN_SHARE_WITH_NEIGHBOUR:
        return None
    north_east = np.where((east >= 0) & (north >= 0), neighbour(1, 1), -1)
    south_east = np.where((east >= 0) & (south >= 0), neighbour(1, -1), -1)
    targets = np.concatenate((east, north, north_east, south_east))
    pairs = np.column_stack((np.tile(np.arange(len(keys)), 4), targets))
    return pairs[targets >= 0], max(columns[1], rows[1])


def _scattered_pairs(cells_m: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the (E, 2) edges of a triangulation, and the usual distance to the nearest point."""
    from scipy.spatial import Delaunay, KDTree, QhullError

    # A chain through all points keeps them connected, also where they lie on one line.
    order = np.lexsort(cells_m.T)
    pairs = np.column_stack((order[:-1], order[1:]))
    if len(cells_m) == 1:
        return pairs, 1.0
    try:
        triangles = Delaunay(cells_m - cells_m.mean(axis=0)).simplices
    except QhullError:
        triangles = np.empty((0, 3), np.int64)
    sides = triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    spacing_m = np.median(KDTree(cells_m).query(cells_m, k=2)[0][:, 1])
    return np.concatenate((pairs, sides)), float(spacing_m)


@kernel
def _search(
    points: np.ndarray,
    edges: tuple[np.ndarray, np.ndarray, np.ndarray],
    ends: tuple[int, int],
    cost: np.ndarray,
    cells: np.ndarray,
) -> int:
    """A* from ends[0] to ends[1]. Writes the way back into cells[1] and returns its length."""
    first_edge, target, edge_cost = edges
    origin, goal = ends
    cost[origin] = 0.0
    frontier = [(0.0, origin, 0.0)]
    while frontier:
        _, cell, reached = heappop(frontier)
        if cell == goal:
            break
        if reached > cost[cell]:
            continue
        for edge in range(first_edge[cell], first_edge[cell + 1]):
            other, total = target[edge], reached + edge_cost[edge]
            if total < cost[other]:
                cost[other], cells[0, other] = total, cell
                dx, dy = points[goal, 0] - points[other, 0], points[goal, 1] - points[other, 1]
                heappush(frontier, (total + np.sqrt(dx * dx + dy * dy), other, total))
    count = 0
    while goal != origin:
        goal = cells[1, count] = cells[0, goal]
        count += 1
    return count
