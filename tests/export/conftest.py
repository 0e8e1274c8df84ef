import importlib.util
import shutil
import subprocess

import pytest

from dteps.export.c_code import identifiers

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]

# Reads commands from standard input, so that one compilation serves a whole test.
DRIVER = r"""
#include <stdio.h>
#include "controller.c"

static int given(int n, void *draw) { return *(int *)draw %% n; }

int main(void)
{
    static char labels[64][256], commands[64][256];
    dteps_choice available[64];
    dteps_state state = {0};
    %(declare)s
    char order;
    int count, draw, i;
    while (scanf(" %%c", &order) == 1) {
        if (order == 's') {
            %(read)s
        } else if (order == 'c' && scanf("%%d %%d", &count, &draw) == 2) {
            for (i = 0; i < count; i++) {
                if (scanf(" %%255[^\t]\t%%255[^\t]", labels[i], commands[i]) != 2)
                    return 1;
                available[i].label = labels[i] + 1;
                available[i].commands = commands[i] + 1;
            }
            printf("%%d\n", dteps_choose(&state, %(memory)s, available, count, given, &draw));
        }
        %(orders)s
    }
    return 0;
}
"""


class Compiled:
    """controller.c behind the functions of controller.py. Calls queue up until `answers`."""

    def __init__(self, directory, variables, memory, libraries=()):
        self.variables, self.lines, self.program = variables, [], directory / "driver"
        counters = memory.counters if memory else ()
        self.rewards = list(dict.fromkeys(c.reward for c in counters if c.reward is not None))
        arguments = "".join(f", r[{i}]" for i in range(len(self.rewards)))
        orders = f"""
            if (order == 'n') memory = dteps_start();
            if (order == 'o') dteps_observe(&memory, &state);
            if (order == 'p') {{
                double r[8];
                for (i = 0; i < {len(self.rewards)}; i++) if (scanf("%lf", r + i) != 1) return 1;
                dteps_spend(&memory{arguments});
            }}"""
        fields = identifiers(variables).values()
        parts = {
            "read": "\n".join(f'if (scanf("%lld", &state.{f}) != 1) {{return 1;}}' for f in fields),
            "declare": "dteps_memory memory = dteps_start();" if memory else "",
            "memory": "&memory" if memory else "NULL",
            "orders": orders if memory else "",
        }
        (directory / "driver.c").write_text(DRIVER % parts)
        command = ["gcc", *STRICT, "driver.c", "-o", "driver", *libraries]
        done = subprocess.run(command, cwd=directory, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    def _set(self, state):
        self.lines.append("s " + " ".join(str(int(state[name])) for name in self.variables))

    def start(self):
        self.lines.append("n")

    def observe(self, state):
        self._set(state)
        self.lines.append("o")

    def spend(self, rewards):
        self.lines.append("p " + " ".join(repr(float(rewards[name])) for name in self.rewards))

    def choose(self, state, available, draw):
        self._set(state)
        choices = "".join(f">{label}\t>{commands}\t" for label, commands in available)
        self.lines.append(f"c {len(available)} {draw} {choices}")

    def answers(self):
        done = subprocess.run(
            self.program, input="\n".join(self.lines).encode(), capture_output=True, check=True
        )
        return list(map(int, done.stdout.split()))


@pytest.fixture
def compiled():
    if not shutil.which("gcc"):
        pytest.skip("needs gcc on PATH")
    return Compiled


@pytest.fixture
def imported():
    def load(directory):
        spec = importlib.util.spec_from_file_location("controller", directory / "controller.py")
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        return module

    return load
