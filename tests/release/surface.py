"""What a program can rely on: public names, their parameters and members, and the flags."""

import dataclasses
import inspect
import json

import typer

import fluxcharge
from fluxcharge.cli.commands import app


def _parameters(function):
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self" and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    ]


def _class(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("fluxcharge")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    members = sorted(name for name in names if not name.startswith(("_", "model_")))
    calls = [name for name in members if callable(getattr(kind, name, None))]
    found = {"members": members} | {name: _parameters(getattr(kind, name)) for name in calls}
    if hasattr(kind, "model_fields"):
        found["defaults"] = [f"{n}={field.default!r}" for n, field in kind.model_fields.items()]
    elif dataclasses.is_dataclass(kind) or "__init__" in vars(kind):
        found["()"] = _parameters(kind.__init__)
    return found


def _command(command):
    words = [word for p in command.params for word in (*p.opts, *p.secondary_opts)]
    return {"flags": [word for word in words if word.startswith("-")]}


def surface():
    found = {}
    for module in (fluxcharge, fluxcharge.theory):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(thing):
                found[path] = _class(thing)
            else:
                found[path] = {"()": _parameters(thing)} if callable(thing) else {}
    main = typer.main.get_command(app)
    commands = {"": main} | main.commands
    return found | {f"fluxcharge {name}": _command(each) for name, each in commands.items()}


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(parts)}" for name, parts in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
