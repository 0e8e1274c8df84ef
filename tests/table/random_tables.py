"""Permissive tables with a column of each type, and names that no language likes."""

import csv
import random
from fractions import Fraction

MODES = ["eco", 'a "b"', "*/ é", "a_b_", "<b>"]


def random_table(seed, path):
    """Writes the CSV file, and returns the table as tests/table/reference.py holds one."""
    rng, states = random.Random(seed), {}
    for _ in range(150):
        level = rng.choice([rng.randint(-9, 9) / 10, rng.uniform(-1, 1), rng.random() * 1e-8])
        state = {
            "Level (m)": level,
            "int": rng.randint(0, 3),
            "min": rng.randint(0, 3),
            "on": rng.random() < 0.5,
            "mode": rng.choice(MODES),
            "true": f"unit {rng.randrange(200)}",
        }
        push = (level > 0) + (state["int"] > state["min"]) + state["on"] + (rng.random() < 0.1)
        allowed = {(push / 10, state["mode"] if push else "idle")}
        allowed |= {(-1e-7, "??/")} if state["int"] == 2 else set()
        states[tuple(state.values())] = state, allowed
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["u", *state, "say"])
        for state, allowed in states.values():
            writer.writerows([u, *state.values(), say] for u, say in sorted(allowed))
    return [
        (state, {(Fraction(repr(u)), say) for u, say in allowed})
        for state, allowed in states.values()
    ]
