"""A PRISM program as a model: names looked up, types checked, renamed modules written out."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from dteps.errors import InputError
from dteps.language.arithmetic import Constant
from dteps.language.composition import compose
from dteps.language.constants import unknown
from dteps.language.expression import FALSE, TRUE, ZERO
from dteps.language.families import with_families
from dteps.language.model import Assignment, Branch, Command, Declaration, Model, Reward, RewardItem
from dteps.language.node import Type
from dteps.language.prism_syntax import Module, Program
from dteps.language.scope import Scope
from dteps.language.tokens import straighten


def read_prism(path: Path, text: str, given: Mapping[str, Constant]) -> Model:
    program, scope = Program(straighten(text), str(path)), Scope(given)
    modules = _written_out(program)
    written = [*program.globals, *(v for module in modules for v in module.variables)]
    for variable in written:
        with variable.place:
            scope.add_variable(variable.name, variable.type)
    scope.define(program.definitions)

    owners = {variable.name: variable for variable in written}
    variables = [_variable(v, scope, program) for v in program.globals]
    commands: dict[str, list[Command]] = {}
    for module in modules:
        local = scope.renamed(module.renaming) if module.base else scope
        variables += [_variable(v, local, program) for v in module.variables]
        commands[module.name] = [_command(c, module, local, owners) for c in module.commands]
    restriction = TRUE
    if program.initial:
        with program.initial[1]:
            restriction = scope.resolve(program.initial[0], Type.BOOL, "the init block")
    everything = tuple(command for found in commands.values() for command in found)
    renamed = [pair for module in modules for pair in module.renaming.items()]
    return Model(
        path,
        text,
        "prism",
        scope,
        with_families(variables, everything, renamed),
        everything,
        compose(commands, program.systems),
        _rewards(program, scope),
        restriction,
    )


def _written_out(program: Program) -> list[Module]:
    """Each renamed module gets the variables and commands of its base."""
    if not program.modules:
        raise InputError(f"{program.title} has no module")
    bases = {module.name: module for module in program.modules if not module.base}
    modules: dict[str, Module] = {}
    for module in program.modules:
        with module.place:
            if module.name in modules:
                raise InputError(f"there are two modules named {module.name}")
            modules[module.name] = module
            if not module.base:
                continue
            if module.base not in bases:
                raise unknown("written-out module", module.base, list(bases))
            for variable in bases[module.base].variables:
                if variable.name not in module.renaming:
                    raise InputError(f"{module.name} must rename the variable {variable.name}")
                new = module.renaming[variable.name]
                module.variables.append(replace(variable, name=new, module=module.name))
            module.commands = bases[module.base].commands
    return list(modules.values())


def _variable(variable: Declaration, scope: Scope, program: Program) -> Declaration:
    with variable.place:
        role = f"a bound of {variable.name}"
        bounds = variable.lower, variable.upper
        lower, upper = (e and scope.resolve(e, Type.REAL, role) for e in bounds)
        boolean = variable.type is Type.BOOL
        initial = None if program.initial else FALSE if boolean else lower or ZERO
        if variable.initial:
            if program.initial:
                raise InputError(f"{variable.name} has an initial value beside the init block")
            role = f"the initial value of {variable.name}"
            initial = scope.resolve(variable.initial, Type.BOOL if boolean else Type.REAL, role)
    return replace(variable, lower=lower, upper=upper, initial=initial)


def _command(
    command: Command, module: Module, scope: Scope, variables: Mapping[str, Declaration]
) -> Command:
    def assignment(written: Assignment) -> Assignment:
        name = module.renaming.get(written.variable, written.variable)
        if name not in variables:
            raise unknown("variable", name, list(variables))
        if (owner := variables[name].module) not in (None, module.name):
            raise InputError(f"{module.name} writes {name}, which belongs to the module {owner}")
        role = f"the new value of {name}"
        return Assignment(name, scope.resolve(written.value, variables[name].type, role))

    def branch(written: Branch) -> Branch:
        assignments = tuple(map(assignment, written.assignments))
        if len({a.variable for a in assignments}) < len(assignments):
            raise InputError("an update writes the same variable twice")
        return Branch(scope.resolve(written.probability, Type.REAL, "a probability"), assignments)

    place = command.place
    if module.base:
        place = replace(place, where=f"{place.where}, as renamed in {module.name}")
    with place:
        condition = scope.resolve(command.condition, Type.BOOL, "a guard")
        branches = tuple(map(branch, command.branches))
    label = module.renaming.get(command.label, command.label)
    return Command(
        module.name, command.position, label, condition, branches, place, command.comment
    )


def _rewards(program: Program, scope: Scope) -> dict[str, Reward]:
    rewards: dict[str, Reward] = {}
    for position, structure in enumerate(program.rewards, 1):
        name = structure.name or ("" if position == 1 else str(position))
        if name in rewards:
            raise structure.place.error(f'there are two reward structures named "{name}"')
        items = []
        for item, place in structure.items:
            with place:
                guard = scope.resolve(item.guard, Type.BOOL, "the guard of a reward")
                amount = scope.resolve(item.amount, Type.REAL, "a reward")
            items.append(RewardItem(item.label, guard, amount))
        rewards[name] = Reward(tuple(items), place=structure.place)
    return rewards
