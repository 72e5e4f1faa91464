"""The public surface as plain data, and what a change breaks of it.

At a release, `python tests/release/surface.py > tests/release/VERSION/surface.json` stores it.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import re
from collections.abc import Mapping
from pathlib import Path
from unittest import mock

import yaml

from chirpim.cli import main

ROOT = Path(__file__).parents[2]
MODULES = (
    "chirpim",
    "chirpim.blocks",
    "chirpim.blocks.qt",
    "chirpim.cli",
    "chirpim.framing",
    "chirpim.link",
    "chirpim.link.transfer",
    "chirpim.recordings",
    "chirpim.study",
    "chirpim.study.channels",
    "chirpim.waveform",
    "gnuradio.chirpim",
)
REQUIRED = "(required)"
_PROTOCOLS = {"__init__", "__iter__", "__len__", "__enter__", "__exit__", "__call__"}
_CAN_GROW = {"CHANNELS", "CHIRPS", "DETECTORS", "FORMATS", "SCHEMES"}


def describe():
    """A dictionary may gain keys and a list may grow at its end; all else has to stay."""
    return {"python": _python(), "commands": _commands(), "companion": _companion()}


def breaks(old, new, path=""):
    """Yield (path, complaint) for all that a user of `old` would miss in `new`."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            if key in new:
                yield from breaks(old[key], new[key], f"{path}/{key}")
            else:
                yield f"{path}/{key}", "is gone"
        for key in new.keys() - old.keys():
            if new[key] == REQUIRED:
                yield f"{path}/{key}", "is new and required"
    elif isinstance(old, list) and isinstance(new, list):
        if new[: len(old)] != old:
            yield path, f"began {old}, and is now {new}"
    elif old not in (new, REQUIRED):
        yield path, f"was {old}, and is now {new}"


def _python():
    described, first_names = {}, {}
    for module_name in MODULES:
        module = importlib.import_module(module_name)
        for name in module.__all__:
            value, path = getattr(module, name), f"{module_name}.{name}"
            if not callable(value):
                described[path] = _constant(name, value)
            elif first_names.setdefault(value, path) != path:
                described[path] = f"the same as {first_names[value]}"
            else:
                described[path] = _class(value) if inspect.isclass(value) else _function(value)
    return described


def _constant(name, value):
    if name in _CAN_GROW or isinstance(value, Mapping):
        return dict.fromkeys(value, True)
    if name == "__version__" or inspect.ismodule(value):
        return type(value).__name__
    return list(value) if isinstance(value, tuple) else repr(value)


def _function(function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    return {
        "positions": [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD],
        "defaults": {p.name: _default(p.default) for p in named},
    }


def _default(value):
    if value is inspect.Parameter.empty:
        return REQUIRED
    return type(value).__name__ if dataclasses.is_dataclass(value) else repr(value)


def _class(cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("chirpim")]
    # A block's work, start and stop are for GNU Radio's scheduler to call.
    foreign = {name for base in cls.__mro__ if base not in own for name in vars(base)}
    described = {}
    for name in sorted({name for base in own for name in vars(base)}):
        if name in _PROTOCOLS or not (name.startswith("_") or name in foreign):
            member = getattr(cls, name)
            described[name] = _function(member) if callable(member) else {}
            if getattr(member, "fset", None):
                described[name] = {"settable": True}
    if dataclasses.is_dataclass(cls):
        described |= {f.name: {} for f in dataclasses.fields(cls) if not f.name.startswith("_")}
    if issubclass(cls, BaseException):
        described["bases"] = {base.__name__: True for base in cls.__mro__[1:]}
    return described


def _commands():
    def parser_for(*argv):
        with mock.patch.object(
            argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
        ) as parse:
            main(argv)
        return parse.call_args.args[0]

    def subparsers(parser):
        return next(action.choices for action in parser._actions if action.dest == "command")

    top = parser_for()
    described = {name: _flags(subparsers(parser_for(name))[name]) for name in subparsers(top)}
    return {"chirpim": _flags(top)} | described


def _flags(parser):
    described = {"defaults": {}, "values": {}, "choices": {}}
    positions = (f"argument {number}" for number in range(1, 100))
    for action in parser._actions:
        for name in action.option_strings or [next(positions)]:
            described["defaults"][name] = REQUIRED if action.required else repr(action.default)
            described["values"][name] = {None: 1}.get(action.nargs, action.nargs)
            if action.choices:
                described["choices"][name] = dict.fromkeys(action.choices, True)
    return described


def _companion():
    definitions = (yaml.safe_load(path.read_bytes()) for path in sorted(ROOT.glob("grc/*.yml")))
    return {block["id"]: _block(block) for block in definitions if "id" in block}


def _block(block):
    parameters = block.get("parameters", [])
    described = {
        "defaults": {p["id"]: str(p.get("default", "")) for p in parameters},
        "types": {p["id"]: p["dtype"] for p in parameters},
        "options": {
            p["id"]: dict.fromkeys(map(str, p["options"]), True)
            for p in parameters
            if "options" in p
        },
        "must connect": {},
    }
    for side in ("inputs", "outputs"):
        described[side] = []
        for port in block.get(side, []):
            name = " ".join(str(port[k]) for k in ("domain", "id", "dtype", "vlen") if k in port)
            described[side].append(name)
            described["must connect"][f"{side}: {name}"] = (
                port.get("optional") is not True and REQUIRED
            )
    return described


if __name__ == "__main__":
    text = json.dumps(describe(), indent=1)
    print(re.sub(r"\n {4,}|\n {3}(?=[}\]])", " ", text))  # one member a line
