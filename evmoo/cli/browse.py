"""``evmoo init`` and ``evmoo list``."""

import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from evmoo.algorithms.plugged_in import own_algorithms
from evmoo.algorithms.registry import ALGORITHMS
from evmoo.analysis.knees import KNEE_METHODS
from evmoo.analysis.selection import SELECTION_RULES
from evmoo.cli.console import console, print_json
from evmoo.config.writing import problem_template
from evmoo.core.errors import InputError
from evmoo.core.objectives import MONEY
from evmoo.core.plugins import Plugins, summary_of
from evmoo.core.policies import descriptions
from evmoo.models.base import Model
from evmoo.models.registry import all_models, find_model
from evmoo.report.text import print_table


def write_template(name: str, file: Path, plugins: Sequence[Path], as_json: bool) -> None:
    relative = [Path(os.path.relpath(each, file.parent)).as_posix() for each in plugins]
    model = find_model(name, _loaded(plugins))
    text = problem_template(model.name, model.settings, relative)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except FileExistsError:
        raise InputError(f"{file}: this already exists. Name another file, or move it.") from None
    except OSError as error:
        raise InputError(f"{file}: cannot write here: {error.strerror}.") from None
    if as_json:
        print_json({"model": name, "file": str(file)})
    else:
        print(f"Wrote {file}. Next: evmoo optimize {file}")


def print_parts(files: Sequence[Path], as_json: bool) -> None:
    plugins = _loaded(files)
    models = {model.name: _offer(model, plugins) for model in all_models(plugins)}
    own = {name: summary_of(each) for name, each in own_algorithms(plugins).items()}
    shared = {
        "algorithms": {**ALGORITHMS, **own},
        "selection_rules": {each.syntax: each.description for each in SELECTION_RULES.values()},
        "knee_methods": {name: method.description for name, method in KNEE_METHODS.items()},
    }
    if as_json:
        print_json({"models": models, **shared})
        return
    screen = console()
    print_table(screen, "Models", ["", ""], [(n, m["description"]) for n, m in models.items()], 2)
    for name, offer in models.items():
        rows = [(key, *each.values()) for key, each in offer["objectives"].items()]
        rows += [(key, "set", "", ", ".join(each)) for key, each in offer["objective_sets"].items()]
        print_table(screen, f"Objectives of {name}", [""] * 4, rows, 4)
        if offer["policies"]:
            print_table(screen, f"Policies of {name}", ["", ""], offer["policies"].items(), 2)
    for title, parts in shared.items():
        print_table(screen, title.replace("_", " ").capitalize(), ["", ""], parts.items(), 2)


def _loaded(files: Sequence[Path]) -> Plugins:
    with redirect_stdout(sys.stderr):
        return Plugins.load(files)


def _offer(model: Model, plugins: Plugins) -> dict[str, Any]:
    catalogue = model.catalogue.extended(plugins)
    return {
        "description": summary_of(model.settings),
        "objectives": {
            o.name: {
                "sense": o.sense,
                "unit": o.unit.replace(MONEY, "money"),
                "description": o.description,
            }
            for o in catalogue.objectives
        },
        "objective_sets": {
            each.name: [getattr(member, "name", member) for member in each.members]
            for each in catalogue.sets
        },
        "policies": {**model.policies, **descriptions(model.own_policies(plugins))},
    }
