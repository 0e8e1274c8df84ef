"""Write three tables of a million rows each, for benchmarks.peers.tables.

python -m benchmarks.peers.large_tables FOLDER
"""

import sys
from pathlib import Path

import numpy as np

from dteps.support.arrays import Floats

ROWS = 1_000_000


def grid(rng: np.random.Generator) -> list[Floats]:
    """Three variables on a grid, and a linear feedback law that is rounded to five actions."""
    x, y, z = np.mgrid[:100, :100, :100].reshape(3, -1) / 20 - 2.5
    return [x, y, z, np.clip(np.rint(0.8 * x - 0.5 * y + 0.1 * z), -2, 2)]


def scattered(rng: np.random.Generator) -> list[Floats]:
    """Six random reals, nearly all different, and three actions with a curved border."""
    x = rng.uniform(-1, 1, (6, ROWS))
    return [*x, np.where(x[0] ** 2 + x[1] ** 2 < 0.5, 0, 1 + (x[2] > 0.3))]


def permissive(rng: np.random.Generator) -> list[Floats]:
    """Four integers; a state allows the two actions that are nearest to a smooth law."""
    a, b, c, d = np.mgrid[:50, :50, :20, :10].reshape(4, -1).repeat(2, axis=1)
    law = 2 * np.sin(a / 16) + b / 25 + c / 40 - d / 30
    return [a, b, c, d, np.floor(law) + np.arange(ROWS) % 2]


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for make in (grid, scattered, permissive):
        columns = make(np.random.default_rng(0))
        header = f"{'NON-' * (make is not permissive)}PERMISSIVE\nBEGIN {len(columns) - 1} 1"
        path, rows = folder / f"{make.__name__}.csv", np.column_stack(columns) + 0.0
        np.savetxt(path, rows, "%.15g", ",", header=header, comments="#")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
