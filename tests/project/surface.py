"""All that is promised to programs and plugins, a fact a line.

`python tests/project/surface.py` adds what is new to released/surface.txt, and removes nothing.
"""

import dataclasses
import importlib
import inspect
import io
from pathlib import Path

import click
import pandas as pd
from click.testing import CliRunner

import fatigue_kernels as fk
from fatigue_cli.main import main
from fatigue_kernels.kernels import codes
from fatigue_kernels.plugin import get_model

RECORD = Path(__file__).with_name("released") / "surface.txt"
EXAMPLES = Path(__file__).parents[2] / "examples"
TOOLKIT = "jit newton scatter series identifiability lanes line regression stirling"
MODULES = "", ".plugin", ".plots", ".testing", *(f".kernels.{name}" for name in TOOLKIT.split())
FILES = {
    "s-n": "simulated_steel.csv",
    "any": "simulated_steel.csv",
    "one-level": "bus_joints.csv --by direction --by stress",
    "pass-fail": "simulated_staircase.csv",
    "cracks": "simulated_cracks.csv",
}
SETTINGS = {"likelihood-interval": ":a3=0.2"}
BOUND = "--confidence 0.9 --resamples 39"
PLAN = "--design-stress 200 --high-stress 400 --stop-at 1e7 --specimens 12"
TABLES = [
    "models",
    f"fit simulated_steel.csv {BOUND}",
    "fit simulated_steel.csv --show residuals",
    "fit bus_joints.csv --by direction -m psn --show levels",
    "fit bus_joints.csv --by direction -m astm:method=least-squares",
    "compare simulated_steel.csv -m astm -m nelson",
    f"compare {FILES['one-level']} -m weibull",
    f"predict simulated_steel.csv --at-stress 380 {BOUND}",
    f"predict simulated_cracks.csv --at-crack 9 {BOUND}",
    "predict simulated_cracks.csv --at-cycles 1e5",
    "predict simulated_cracks.csv --at-cycles 1e5 --at-crack 9",
    f"plan test -m astm:beta0=50,beta1=-6.5,sigma=0.4 {PLAN}",
    "plan replacement simulated_steel.csv --at-stress 380 --cost-ratio 0.1",
    "design simulated_welds.csv --slope 3 --rule en1990",
]


def arguments(name, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        positional = argument.kind in (argument.POSITIONAL_ONLY, argument.POSITIONAL_OR_KEYWORD)
        if argument.kind is argument.VAR_KEYWORD:
            yield f"{name}(**)"
            continue
        yield f"{name}({argument.name})"
        if positional:
            yield f"{name}({argument.name}) is argument {place}"
        if isinstance(argument.default, str | int | float | tuple | None):
            yield f"{name}({argument.name}={argument.default!r})"


def members(name, kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    yield from (f"{name}.{field.name}" for field in fields)
    for base in kind.__mro__:
        for key in vars(base) if base.__module__.startswith("fatigue_") else ():
            special = key in ("__init__", "__len__", "__getitem__", "__float__")
            member = getattr(kind, key, None)
            if not key.startswith("_") or (special and inspect.isfunction(member)):
                yield f"{name}.{key}"
                if callable(member) and not special:
                    yield from arguments(f"{name}.{key}", member)
    if inspect.isfunction(kind.__init__) and not issubclass(kind, int):
        yield from arguments(name, kind)


def python_names():
    for suffix in MODULES:
        module = importlib.import_module(f"fatigue_kernels{suffix}")
        for key in module.__all__:
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            yield name
            if inspect.isfunction(value):
                yield from arguments(name, value)
            elif inspect.isclass(value) and value.__module__.startswith("fatigue_"):
                yield from members(name, value)
    yield from (f"codes.{key} = {value}" for key, value in vars(codes).items() if key.isupper())


def flags(name, command):
    yield name
    for option in command.params:
        if isinstance(option, click.Option):
            yield from (f"{name} {flag}" for flag in option.opts + option.secondary_opts)
            for choice in getattr(option.type, "choices", ()):
                yield f"{name} {option.opts[-1]} {choice}"
    for key, verb in getattr(command, "commands", {}).items():
        yield from flags(f"{name} {key}", verb)


def columns(command):
    words = [str(EXAMPLES / word) if word.endswith(".csv") else word for word in command.split()]
    result = CliRunner().invoke(main, [*words, "--format", "csv"], catch_exceptions=False)
    if result.stdout:  # a model that needs further columns may refuse the example
        yield from (f"{command}: {name}" for name in pd.read_csv(io.StringIO(result.stdout)))


def models():
    table = fk.models()
    for name in table.name[table.provider == "fatigue-kernels"]:
        spec = name + SETTINGS.get(name, "")
        model = get_model(spec)
        yield from (f"model {name}: parameter {i} is {key}" for i, key in enumerate(model.names))
        for option in model.options:
            yield f"model {name}: option {option.name} defaults to {option.default}"
            yield from (f"model {name}: {option.name}={choice}" for choice in option.choices)
        for kind in ("intervals", "quantities", "conditions"):
            yield from (f"model {name}: {kind} {key}" for key in getattr(model, kind))
        yield from columns(f"fit {FILES[model.data]} -m {spec}")


def surface():
    tables = (fact for command in TABLES for fact in columns(command))
    return {*python_names(), *flags("fatigue", main), *models(), *tables}


def recorded():
    return set(RECORD.read_text("utf-8").splitlines()) if RECORD.exists() else set()


if __name__ == "__main__":
    RECORD.write_text("\n".join(sorted(recorded() | surface())) + "\n", "utf-8")
