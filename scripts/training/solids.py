"""Random volumes of materials. Shapes are signed distances in voxels, which gives their edges partial volumes."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, spatial
from scipy.spatial.transform import Rotation

from training.phantoms import Random, Volume, log_uniform


def inside(depth: Volume) -> Volume:
    """The share of each voxel that lies where `depth`, the distance below a surface, is positive."""
    return np.asarray((depth + 0.5).clip(0, 1), np.float32)


def blend(below: Volume | float, above: Volume | float, share: Volume) -> Volume:
    return np.asarray(below + (above - below) * share, np.float32)


def turn(rng: Random, upright: float) -> Volume:
    """A random rotation; with probability `upright`, one that keeps an axis along the scan's."""
    if rng.uniform() >= upright:
        return np.asarray(Rotation.from_quat(rng.standard_normal(4)).as_matrix(), np.float32)
    about_axis = Rotation.from_rotvec([rng.choice([0, rng.uniform(0, 7)]), 0, 0]).as_matrix()
    return np.asarray(about_axis[rng.permutation(3)], np.float32)


class Space:
    """A grid of voxels, in a frame that may be stretched: grains then become fibres, and pores canals or sheets."""

    def __init__(self, rng: Random, shape: tuple[int, ...]) -> None:
        self.rng, self.shape = rng, shape
        self.voxels = (np.moveaxis(np.indices(shape), 0, -1) - (np.array(shape) - 1) / 2).astype(np.float32)
        stretch = [(1, 1, 1), (log_uniform(rng, 1.5, 30), 1, 1), (1, *rng.uniform(1, 4, 2))]
        self.frame = turn(rng, 0.4) / np.array(stretch[rng.choice(3, p=[0.6, 0.3, 0.1])], np.float32)[:, None]
        self.points = self.voxels @ self.frame.T

    def field(self, length: float, stretched: bool = True) -> Volume:
        """Gaussian noise of unit variance, correlated over `length` voxels."""
        size = [fft.next_fast_len(side + 8, True) for side in self.shape]
        axes = np.meshgrid(fft.fftfreq(size[0]), fft.fftfreq(size[1]), fft.rfftfreq(size[2]), indexing="ij")
        waves = np.stack(axes, -1).astype(np.float32) @ (np.linalg.inv(self.frame) if stretched else np.eye(3))
        gain = (1 + (waves**2).sum(-1) * (2 * length) ** 2) ** -self.rng.uniform(2.5, 5)
        gain[0, 0, 0] = 0
        noise = fft.irfftn(fft.rfftn(self.rng.standard_normal(size, np.float32)) * gain.astype(np.float32), size)
        return np.asarray((noise / noise.std())[tuple(slice(side) for side in self.shape)], np.float32)

    def above(self, values: Volume, level: float) -> Volume:
        """The share of each voxel in which smooth values exceed the level."""
        slope = np.sqrt(sum(np.gradient(values, axis=k) ** 2 for k in range(3) if self.shape[k] > 1))
        return inside((values - level) / (slope + 1e-6))

    def nearest(self, spacing: float, jitter: float, count: int, rough: float) -> tuple[Volume, NDArray[np.intp]]:
        """Distances to the nearest sites of a jittered close packing, and their numbers."""
        reach = np.abs(self.points).max((0, 1, 2)) / spacing * 2**0.5 + 2
        sites = np.stack(np.meshgrid(*(np.arange(-int(r), int(r) + 1) for r in reach)), -1).reshape(-1, 3)
        sites = sites[sites.sum(1) % 2 == 0] / 2**0.5 + self.rng.uniform(-0.5, 0.5, 3)
        sites = spacing * (sites + self.rng.normal(0, jitter, sites.shape))
        points = self.points
        if rough:
            points = points + rough * spacing * np.stack([self.field(spacing / 2) for _ in range(3)], -1)
        distance, site = spatial.cKDTree(sites).query(points, list(range(1, count + 1)))
        return distance.astype(np.float32), site[..., 0]

    def each(self, site: NDArray[np.intp], values: Volume) -> Volume:
        """One of the values for each site."""
        return np.asarray(self.rng.choice(values, site.max() + 1)[site], np.float32)


def grains(space: Space, levels: Volume) -> Volume:
    """Voronoi cells: with rounded corners and gaps a sand, with none a polycrystal, with bright gaps a foam."""
    rng, spacing = space.rng, log_uniform(space.rng, 6, 36)
    distance, site = space.nearest(spacing, 0.3, 4, rng.choice([0, 0.03, 0.06]))
    rounding = spacing * log_uniform(rng, 0.02, 0.14)
    depth = -rounding * np.log(np.exp((distance[..., :1] - distance[..., 1:]) / (2 * rounding)).sum(-1))
    gap = spacing * rng.uniform(-0.05, 0.08) + space.each(site, rng.exponential(0.03 * spacing, 16).astype("f4"))
    return blend(levels[0], space.each(site, rng.choice(levels[1:], 3)), inside(depth - gap))


def beads(space: Space, levels: Volume) -> Volume:
    """Packed spheres, solid or hollow."""
    rng, spacing = space.rng, log_uniform(space.rng, 5, 50)
    distance, site = space.nearest(spacing, rng.uniform(0.02, 0.12), 1, 0)
    depth = spacing * rng.uniform(0.36, 0.5) - distance[..., 0]
    hollow = inside(depth - spacing * rng.uniform(0.06, 0.2)) * (rng.uniform() < 0.2)
    return blend(levels[0], space.each(site, levels[1:3]), inside(depth) - hollow)


def inclusions(space: Space, matrix: Volume | float, levels: Volume, spacing: float) -> Volume:
    """Pores or particles of many sizes."""
    rng = space.rng
    distance, site = space.nearest(spacing, 0.3, 1, rng.choice([0, 0.05]))
    radii = spacing * rng.uniform(0.1, 0.3) * rng.lognormal(0, 0.4, 64) * (rng.random(64) < rng.uniform(0.2, 1))
    radius = space.each(site, radii.astype(np.float32))
    return blend(matrix, space.each(site, levels), inside(radius - distance[..., 0]) * radius.clip(max=1))


def particles(space: Space, levels: Volume) -> Volume:
    return inclusions(space, levels[1], np.delete(levels, 1), log_uniform(space.rng, 6, 30))


def porous(space: Space, levels: Volume) -> Volume:
    """Level sets of noise: a porous solid, or the plates or rods of a foam or a spongy bone."""
    rng, length = space.rng, log_uniform(space.rng, 3, 20)
    noise, kind = space.field(length), rng.integers(4)
    if kind == 0:
        half = rng.uniform(0.2, 0.7)
        solid = space.above(noise, -half) - space.above(noise, half)
    elif kind == 1:
        solid = space.above(-np.hypot(noise, space.field(length)), -rng.uniform(0.4, 1))
    else:
        solid = space.above(noise + rng.uniform(0, 0.4) * space.field(length / 2.5), rng.uniform(-1.8, 1))
    return blend(levels[0], levels[1], solid)


def aggregate(space: Space, levels: Volume) -> Volume:
    """Irregular phases of several sizes in a matrix, as in cement or rock."""
    rng, volume = space.rng, np.full(space.shape, levels[1], np.float32)
    for length in sorted(log_uniform(rng, 2, 18) for _ in range(rng.integers(2, 6))):
        volume = blend(volume, rng.choice(levels), space.above(space.field(length), rng.uniform(0.7, 2.2)))
    return volume


def parts(space: Space, levels: Volume) -> Volume:
    """Blocks, cylinders and shells, with holes and inserts, mostly square to each other."""
    rng, volume, frame = space.rng, np.zeros(space.shape, np.float32), turn(space.rng, 0.7)
    points, side = space.voxels @ frame.T, max(space.shape)
    for size in sorted((log_uniform(rng, 2, 0.5 * side) for _ in range(rng.integers(6, 24))), reverse=True):
        centre = frame @ (rng.uniform(-0.4, 0.4, 3) * space.shape).astype(np.float32)
        u, v, w = (np.abs(points[..., k] - centre[k]) for k in rng.permutation(3))
        across = size - np.hypot(u, v) if rng.uniform() < 0.6 else np.minimum(size - u, size * rng.uniform(0.1, 1) - v)
        depth = np.minimum(across, log_uniform(rng, 2, side) - w)
        hollow = inside(across - log_uniform(rng, 1, 8)) * (rng.uniform() < 0.4)
        volume = blend(volume, rng.choice([0, levels[1], levels[1], levels[-1]]), (inside(depth) - hollow).clip(0))
    return volume


def uniform(space: Space, levels: Volume) -> Volume:
    """Matter with nothing to find in it, or next to nothing."""
    if space.rng.uniform() < 0.5:
        return np.full(space.shape, levels[1], np.float32)
    return inclusions(space, levels[1], np.delete(levels, 1), log_uniform(space.rng, 20, 60))


def crack(space: Space) -> Volume:
    """The share of each voxel that a crack takes: a rough sheet at any angle, or a flat one within one slice."""
    rng = space.rng
    extent = space.above(space.field(log_uniform(rng, 15, 60), False), rng.uniform(-0.5, 0.8))
    if space.shape[0] > 1 and rng.uniform() < 0.4:
        within = np.arange(space.shape[0]) == rng.integers(space.shape[0])
        return np.asarray(extent * within[:, None, None] * log_uniform(rng, 0.1, 1), np.float32)
    height = (space.voxels - rng.uniform(-0.3, 0.3, 3) * space.shape) @ turn(rng, 0.2)[0]
    height, half = height + rng.uniform(0, 3) * space.field(16, False), log_uniform(rng, 0.15, 1.2)
    return extent * (inside(height + half) - inside(height - half))


KINDS: list[Callable[[Space, Volume], Volume]] = [
    *(grains, porous, aggregate, parts) * 2,
    *(beads, particles, uniform),
]


def solid(rng: Random, shape: tuple[int, ...]) -> Volume:
    """One volume, with values from 0 to about 1."""
    space, levels = Space(rng, shape), rng.uniform(0.1, 1, rng.integers(2, 6)).astype(np.float32)
    levels[1] = rng.uniform(0.4, 1)
    if rng.uniform() < 0.2:  # phases that are hard to tell apart
        levels = levels[1] + (levels - levels[1]) * log_uniform(rng, 0.1, 0.5)
    if rng.uniform() < 0.7:  # pores, empty or filled
        levels[0] = levels[1] * rng.choice([0, rng.uniform(0, 0.5)])
    kind = KINDS[rng.integers(len(KINDS))]
    volume, textured = kind(space, levels), rng.uniform() < (0.3 if kind is uniform else 0.7)
    if rng.uniform() < 0.25:  # small pores and dense specks
        volume = inclusions(space, volume, rng.choice([0, 0.3, 1.5], 2).astype(np.float32), log_uniform(rng, 6, 16))
    for _ in range(rng.choice([0, 0, 0, 1, 2])):
        volume = volume * (1 - crack(space))
    for length, depth in ((40, 0.1), (8, 0.1), (3, 0.12)):  # shading and texture
        if textured and rng.uniform() < 0.5:
            volume = volume * (1 + depth * log_uniform(rng, 0.15, 1) * space.field(length))
    if rng.uniform() < 0.75:  # the instrument's blur
        volume = ndimage.gaussian_filter(volume, log_uniform(rng, 0.4, 1.3))
    if textured and rng.uniform() < 0.6:  # structure at the limit of resolution
        volume = volume + log_uniform(rng, 0.005, 0.05) * space.field(log_uniform(rng, 0.5, 2), False)
    return np.asarray(volume.clip(0), np.float32)
