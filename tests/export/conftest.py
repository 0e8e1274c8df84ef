import importlib.util
import json
import shutil
import subprocess
from importlib.resources import files

import pytest

import dteps
from dteps.export.c_code import identifiers

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
STRICT += ["-fsanitize=undefined", "-fno-sanitize-recover=all"]

# Reads commands from standard input, so that one compilation serves a whole test.
DRIVER = r"""
#include <limits.h>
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

    def __init__(self, directory, variables, memory):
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
        command = ["gcc", *STRICT, "driver.c", "-o", "driver"]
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


@pytest.fixture(scope="session")
def robot():
    model = files("dteps") / "models" / "robot.prism"
    return dteps.synthesize(model, 'Pmax=? [!"dead" U "repair"]', 1e-2, search="none")


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """From JANI, which allows any text as an action. Each action is right once, and else fatal."""

    def edge(action, at):
        value = {"op": "ite", "if": {"op": "=", "left": "class", "right": at}, "then": at + 1}
        update = {"ref": "class", "value": value | {"else": 3}}
        return {
            "location": "l",
            "action": action,
            "destinations": [
                {"location": "l", "assignments": [update, {"ref": "char", "value": 0}]}
            ],
        }

    actions, kind = ["</script>", 'a"b'], {"kind": "bounded", "base": "int", "lower-bound": 0}
    model = {
        "jani-version": 1,
        "name": "awkward",
        "type": "mdp",
        "actions": [{"name": action} for action in actions],
        "variables": [
            {"name": name, "type": kind | {"upper-bound": 3}, "initial-value": 0}
            for name in ("class", "char")
        ],
        "automata": [
            {
                "name": "m",
                "locations": [{"name": "l"}],
                "initial-locations": ["l"],
                "edges": [edge(action, at) for at, action in enumerate(actions)],
            }
        ],
        "system": {
            "elements": [{"automaton": "m"}],
            "syncs": [{"synchronise": [action], "result": action} for action in actions],
        },
    }
    path = tmp_path_factory.mktemp("awkward") / '<img src=x onerror=alert(1)> a"b $size.jani'
    path.write_text(json.dumps(model))
    return dteps.synthesize(path, "Pmax=? [F class=2]", 0, search="none", fallback="forbid")
