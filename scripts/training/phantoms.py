"""Random images of materials: grains, pores, cracks, fibres, foams and sharp-edged parts."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from scipy import ndimage, spatial

Plane = NDArray[np.float32]
Volume = NDArray[np.float32]  # slices, rows, columns
Random = np.random.Generator

SIDE = 192
FINE = 3 * SIDE  # shapes are drawn finer and averaged, which gives their edges partial volumes


def log_uniform(rng: Random, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def field(rng: Random, length: float) -> Plane:
    """Smooth noise of unit variance, with features about `length` fine pixels across."""
    cells = int(FINE / length) + 3
    coarse = Image.fromarray(ndimage.gaussian_filter(rng.standard_normal((cells, cells), np.float32), 0.7))
    smooth = np.asarray(coarse.resize((FINE, FINE), Image.Resampling.BICUBIC))
    return np.asarray((smooth - smooth.mean()) / smooth.std(), np.float32)


def outline(rng: Random, radius: float, stretch: float, corners: int, rough: float) -> list[tuple[float, float]]:
    """A closed curve at a random place: an ellipse, or with few corners a polygon."""
    angle = (np.arange(corners) + 0.5) * 2 * np.pi / corners
    wobble = sum(rng.normal(0, rough / k) * np.cos(k * angle + rng.uniform(0, 7)) for k in range(2, 7))
    z = radius * (1 + wobble) * (stretch * np.cos(angle) + 1j * np.sin(angle) / stretch)
    z = z * np.exp(1j * rng.choice([0, rng.uniform(0, 7)], p=[0.1, 0.9])) + complex(*rng.uniform(0, FINE, 2))
    return [(p.real, p.imag) for p in z]


def paint(plane: Plane, shapes: list[tuple[list[tuple[float, float]], float]]) -> Plane:
    image = Image.fromarray(plane)
    draw = ImageDraw.Draw(image)
    for points, level in shapes:
        draw.polygon(points, fill=level)
    return np.array(image)


def grains(rng: Random, levels: Plane) -> Plane:
    seeds = rng.uniform(0, FINE, (int(log_uniform(rng, 12, 700)), 2))
    warp = np.stack([field(rng, 30), field(rng, 30)], -1) * rng.uniform(0, 3)
    distance, nearest = spatial.cKDTree(seeds).query(np.moveaxis(np.indices((FINE, FINE)), 0, -1) + warp, 2)
    plane = rng.choice(levels, len(seeds))[nearest[..., 0]]
    gap = distance[..., 1] - distance[..., 0] < rng.uniform(-3, 8)
    return np.asarray(np.where(gap, levels[0] * rng.uniform(), plane), np.float32)


def particles(rng: Random, levels: Plane) -> Plane:
    radius, rough, corners = log_uniform(rng, 5, 70), rng.choice([0, 0.1, 0.3]), rng.choice([5, 48, 48])
    count = int(log_uniform(rng, 0.02, 0.4) * (FINE / radius) ** 2) + 2
    shapes = [
        (outline(rng, radius * log_uniform(rng, 0.3, 1.6), 1 + 2 * rough * rng.uniform(), corners, rough), float(level))
        for level in rng.choice(levels[1:], count)
    ]
    return paint(np.full((FINE, FINE), levels[0], np.float32), shapes)


def fibres(rng: Random, levels: Plane) -> Plane:
    """Fibres cut across, as a jittered packing, or lying in the slice."""
    radius = log_uniform(rng, 4, 24)
    if rng.uniform() < 0.5:
        stretch = rng.uniform(2, 6)
        shapes = [
            (outline(rng, radius / 2 * stretch, stretch, 32, 0), float(levels[1])) for _ in range(int(600 / radius))
        ]
        return paint(np.full((FINE, FINE), levels[0], np.float32), shapes)
    row, column = np.indices((int(FINE / radius),) * 2).reshape(2, -1)
    centres = np.stack([row * 0.87, column + row % 2 / 2], 1) * radius * rng.uniform(2.2, 3)
    centres = (centres + rng.normal(0, 0.25 * radius, centres.shape))[rng.uniform(size=len(row)) < rng.uniform(0.4, 1)]
    distance = spatial.cKDTree(centres).query(np.moveaxis(np.indices((FINE, FINE)), 0, -1))[0]
    inside = (distance < radius) & (distance >= radius * rng.choice([0, 0, 0.6]))
    return np.asarray(np.where(inside, levels[1], levels[0]), np.float32)


def foam(rng: Random, levels: Plane) -> Plane:
    length = log_uniform(rng, 8, 70)
    noise = field(rng, length) + rng.uniform(0, 0.4) * field(rng, length / 2.5)
    solid = np.abs(noise) < rng.uniform(0.15, 0.6) if rng.uniform() < 0.4 else noise > rng.uniform(-1.3, 1)
    return np.asarray(np.where(solid, levels[1], levels[0]), np.float32)


def parts(rng: Random, levels: Plane) -> Plane:
    """Large shapes, some of them shells, with holes and inserts."""
    shapes = []
    for radius in np.sort([log_uniform(rng, 6, 380) for _ in range(rng.integers(6, 40))])[::-1]:
        points = outline(
            rng, radius, log_uniform(rng, 0.6, 1.6), rng.choice([3, 4, 4, 6, 96, 96, 96]), rng.choice([0, 0.1])
        )
        shapes.append((points, float(rng.choice(levels))))
        if rng.uniform() < 0.3:
            middle = np.mean(points, 0)
            inner = middle + (np.array(points) - middle) * rng.uniform(0.75, 0.97)
            shapes.append(([(x, y) for x, y in inner], float(rng.choice(levels))))
    return paint(np.zeros((FINE, FINE), np.float32), shapes)


def crack(rng: Random, plane: Plane) -> Plane:
    mask = Image.new("F", (FINE, FINE), 1.0)
    draw = ImageDraw.Draw(mask)
    for _ in range(rng.integers(1, 8)):
        steps = rng.integers(10, 70)
        heading = rng.uniform(0, 7) + np.cumsum(rng.normal(0, 0.1, steps)) + rng.normal(0, rng.uniform(0, 0.5), steps)
        z = complex(*rng.uniform(0, FINE, 2)) + np.cumsum(8 * np.exp(1j * heading))
        width = log_uniform(rng, 1.5, 12)
        for i in range(steps - 1):
            ends = (z[i].real, z[i].imag, z[i + 1].real, z[i + 1].imag)
            draw.line(ends, fill=0.0, width=max(1, round(width * (1 - i / steps) ** 0.5)))
    return plane * np.array(mask, np.float32)


KINDS: list[Callable[[Random, Plane], Plane]] = [grains, particles, particles, fibres, foam, parts, parts, parts]


def phantom(rng: Random) -> Plane:
    """One image, SIDE pixels a side, with values from 0 to about 1."""
    levels = rng.uniform(0.05, 1, rng.integers(2, 7)).astype(np.float32)
    if rng.uniform() < 0.3:  # phases that are hard to tell apart
        levels = levels[0] + (levels - levels[0]) * log_uniform(rng, 0.05, 0.5)
    if rng.uniform() < 0.5:  # pores, or air
        levels[rng.integers(2)] = 0
    plane = KINDS[rng.integers(len(KINDS))](rng, levels)
    if rng.uniform() < 0.35:  # the sample's outer edge
        plane = np.maximum(plane, rng.choice([0, 0.2])) * (field(rng, 250) > rng.uniform(-1, 0))
    if rng.uniform() < 0.35:
        plane = crack(rng, plane)
    if rng.uniform() < 0.2:  # dense specks
        plane = paint(plane, [(outline(rng, rng.uniform(2, 8), 1, 12, 0.2), rng.uniform(1, 3)) for _ in range(6)])
    for length, depth in ((150, 0.12), (25, 0.05), (6, 0.04)):  # shading and texture
        if rng.uniform() < 0.4:
            plane = plane * (1 + depth * log_uniform(rng, 0.1, 1) * field(rng, length))
    if rng.uniform() < 0.6:  # the instrument's blur
        plane = ndimage.gaussian_filter(plane, log_uniform(rng, 0.8, 4.5))
    return np.asarray(plane.reshape(SIDE, 3, SIDE, 3).mean((1, 3)).clip(0), np.float32)
