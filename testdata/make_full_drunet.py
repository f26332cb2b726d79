"""Writes random weights with the keys and shapes of the published DRUNet, for benchmarks. Needs only numpy.

python testdata/make_full_drunet.py FILE.safetensors
"""

import json
import math
import sys
from pathlib import Path

import numpy as np


def shapes() -> dict[str, tuple[int, ...]]:
    layers = {"m_head": (64, 2, 3, 3), "m_tail": (1, 64, 3, 3)}
    stages = [("m_body", 0, 512)]
    for level, width in enumerate((64, 128, 256), 1):
        layers[f"m_down{level}.4"] = layers[f"m_up{level}.0"] = (2 * width, width, 2, 2)
        stages += [(f"m_down{level}", 0, width), (f"m_up{level}", 1, width)]
    for stage, first, width in stages:
        layers |= {f"{stage}.{first + block}.res.{i}": (width, width, 3, 3) for block in range(4) for i in (0, 2)}
    return {f"{name}.weight": shape for name, shape in layers.items()}


def main(path: Path) -> None:
    random, header, data = np.random.default_rng(0), {}, bytearray()
    for name, shape in shapes().items():
        start = len(data)
        data += random.normal(0, 0.5 / math.sqrt(math.prod(shape[1:])), shape).astype("<f4").tobytes()
        header[name] = {"dtype": "F32", "shape": shape, "data_offsets": [start, len(data)]}
    text = json.dumps(header).encode()
    path.write_bytes(len(text).to_bytes(8, "little") + text + data)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
