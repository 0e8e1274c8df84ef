"""The tree as C99."""

import re
from collections.abc import Iterable, Mapping

from dteps.export.predicates import Predicates, Ranges
from dteps.export.syntax import Syntax
from dteps.export.templates import template
from dteps.tree.memory import Memory
from dteps.tree.tree import Action, Leaf, Tree

FORMS = {
    "true": "1",
    "false": "0",
    "&": " && ",
    "|": " || ",
    "!": "(!{})",
    "=>": "(!{} || {})",
    "integer ?": "({} ? (long long){} : {})",  # or two small literals would make an int of it
    "=": "({} == {})",
    "?": "({} ? {} : {})",
    "neg": "(-{})",
    "min": "dteps_min({}, {})",
    "max": "dteps_max({}, {})",
    "div": "dteps_divide({}, {})",
    "mod": "dteps_mod({}, {})",
    "if": "if ({}) {{",
    "end": "}",
    "return": "return {};",
    "comment": " /* {} */",
}
# Keywords up to C23, and names that compilers or common headers define as macros.
_RESERVED = re.compile(
    "alignas|alignof|asm|auto|bool|break|case|char|complex|const|constexpr|continue|default|do"
    "|double|else|enum|errno|extern|false|float|for|goto|i386|if|inline|int|linux|long|nullptr"
    "|register|restrict|return|short|signed|sizeof|static|static_assert|std(in|out|err)|struct"
    "|switch|thread_local|true|typedef|typeof|typeof_unqual|union|unix|unsigned|void|volatile"
    "|while|math_errhandling|BUFSIZ|EOF|INFINITY|NAN|NULL|I|L_(tmpnam|ctermid)|P_tmpdir|WEOF"
    "|imaginary|noreturn|and|or|not|xor|compl|bit(and|or)|(and|or|not|xor)_eq|NDEBUG|WIN32|sun"
    "|E(DOM|RANGE|ILSEQ|INVAL|PERM|NOENT|INTR|IO|AGAIN|NOMEM|BUSY|EXIST|PIPE|TIME)"
    "|SIG(ABRT|FPE|ILL|INT|SEGV|TERM|KILL|HUP|QUIT|STOP|BUS|ALRM|PIPE)|(PRI|SCN)[a-zX][0-9A-Z]+"
    "|[0-9A-Z_]+_(MAX|MIN|BIT|WIDTH)"
    "|(CLOCKS?|DBL|DECIMAL|EXIT|FE|FLT|FP|HUGE|LC|LDBL|M|MATH|MB|RAND|SEEK|SIG|TIME)_[0-9A-Z_]*[0-9A-Z]"
)
LARGEST = 2**63 - 1  # of a long long


def c_source(tree: Tree, variables: Ranges, about: str = "") -> str:
    """`variables` are the model's, without the memory's; `about` is a line for the header."""
    memory = tree.memory or Memory()
    field = identifiers(variables)
    stored = identifiers([*memory.start(), *(flag.name for flag in memory.flags)])
    access = {name: f"state->{field[name]}" for name in field}
    access |= {name: f"memory->{stored[name]}" for name in stored}
    syntax = Syntax(FORMS, access.__getitem__, Predicates(tree, variables, LARGEST))
    enum = identifiers(tree.actions, "DTEPS_DO_")

    def answer(leaf: Leaf) -> str:
        return "DTEPS_UNIFORM" if leaf.action is None else enum[leaf.action]

    def declared(text: str, identifier: str, name: str) -> str:
        return f"    {text}" + (syntax.comment(name) if identifier != name else "")

    kind = {name: "double" if variables[name] == "real" else "long long" for name in field}
    fields = [declared(f"{kind[name]} {field[name]};", field[name], name) for name in field]
    parts = {
        "about": syntax.comment(about).strip() + "\n" if about else "",
        "fields": "\n".join(fields) or "    int unused;",
        "actions": "\n".join(
            declared(f"{e},", e.removeprefix("DTEPS_DO_"), n) for n, e in enum.items()
        ),
        "memory": _memory(memory, stored, syntax) if stored else "",
        "body": syntax.body(tree, answer),
        "choose": template(f"choose_{tree.fallback}.c").template,
        "selectors": "\n".join(
            f"    case {enum[name]}:\n        return {_selects(action)};"
            for name, action in tree.actions.items()
        ),
    }
    code = re.sub(r'"(\\.|[^"\\])*"|/\*.*?\*/', "", "\n".join(parts.values()))
    return template("controller.c").substitute(parts, helpers=_helpers(code))


def identifiers(names: Iterable[str], prefix: str = "") -> dict[str, str]:
    """A distinct C identifier for each name: the name itself wherever C allows it."""
    wanted = {name: re.sub(r"[^A-Za-z0-9_]", "_", prefix + name) for name in names}
    chosen: dict[str, str] = {}
    for name in sorted(wanted, key=lambda name: wanted[name] != prefix + name):
        identifier = re.sub(r"^(?=[0-9]|_[A-Z_]|$)", "v", wanted[name])
        while _RESERVED.fullmatch(identifier) or identifier in chosen.values():
            identifier += "_"
        chosen[name] = identifier
    return {name: chosen[name] for name in wanted}


def string(text: str) -> str:
    """Octal for all but plain characters; `?` too, which could begin a trigraph."""
    data = text.encode(errors="replace")
    plain = (chr(b) if 32 <= b < 127 and b not in b'"\\?' else f"\\{b:03o}" for b in data)
    return f'"{"".join(plain)}"'


def _selects(action: Action) -> str:
    if action.commands is not None:
        tests = (f"dteps_consists_of(choice, {string(item)})" for item in action.commands)
        return "\n            || ".join(tests) or "0"
    if action.module is not None:
        within = f"dteps_within(choice.commands, {string(action.module)}, '#')"
        return f'dteps_equal(choice.label, "") && {within}'
    return f"dteps_equal(choice.label, {string(action.label or '')})"


def _memory(memory: Memory, stored: Mapping[str, str], syntax: Syntax) -> str:
    meaning, observe, spend = memory.legend, [], []
    if automaton := memory.automaton:
        meaning[automaton.name] = "; ".join(f"{q}: {s}" for q, s in enumerate(automaton.states))
        for index, edge in enumerate(automaton.edges):
            test = syntax.test(f"{automaton.name} = {edge.source} & ({edge.guard})")
            observe.append(f"{'else ' * (index > 0)}if ({test}){syntax.comment(edge.words)}")
            observe.append(f"    {syntax.variable(automaton.name)} = {edge.target};")
        for flag in automaton.flags:
            test = syntax.test(automaton.definition(flag))
            observe.append(f"{syntax.variable(flag.name)} = {test};")
    reward = identifiers((c.reward for c in memory.counters if c.reward is not None), "reward_")
    for counter in memory.counters:
        left, cost = syntax.variable(counter.name), "1"
        if counter.reward is not None:
            cost = f"dteps_round({counter.scale} * {reward[counter.reward]})"
        spend.append(f"{left} = dteps_max({counter.low}, {left} - {cost});")
    return template("memory.c").substitute(
        fields="\n".join(f"    long long {stored[n]};{syntax.comment(meaning[n])}" for n in stored),
        initial=", ".join(str(memory.start().get(name, 0)) for name in stored),
        observe="".join(f"    {line}\n" for line in observe),
        spend="".join(f"    {line}\n" for line in spend),
        rewards="".join(f", double {name}" for name in reward.values()),
    )


def _helpers(code: str) -> str:
    """The helpers that the code needs, and no others, about which -Wall would warn."""
    needed = ""
    for helper in reversed(template("helpers.c").template.strip().split("\n\n")):
        call = re.findall(r"(?i)dteps_\w+\(", helper)[0]
        if call in code + needed:
            needed = f"\n{helper}\n{needed}"
    return needed
