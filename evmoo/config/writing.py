"""Write a problem file: a run's stored settings, or a commented template for a model."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import BaseModel


def problem_text(settings: Mapping[str, Any]) -> str:
    """TOML for `settings`, whose values are those of JSON."""
    sections = {name: value for name, value in settings.items() if isinstance(value, Mapping)}
    lines = _pairs({key: value for key, value in settings.items() if key not in sections})
    for name, section in sections.items():
        lines += ["", f"[{_key(name)}]", *_pairs(section)]
    return "\n".join(lines) + "\n"


def problem_template(model: str, schema: type[BaseModel], plugins: Sequence[str] = ()) -> str:
    """Every key with its default, or commented out if it has an example.

    Those are the keys without a default, and those that mean something else when they are left out.
    """
    lines = [*_comment(schema.__doc__), "# Paths are relative to this file.", ""]
    lines += [f"model = {toml_value(model)}", *_template_lines(schema, plugins=plugins)]
    names = sorted(schema.model_fields, key=lambda name: (name == "tune", name == "search"))
    for name in names:
        kind = schema.model_fields[name].annotation
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            lines += ["", *_comment(kind.__doc__), f"[{name}]", *_template_lines(kind)]
    return "\n".join(lines) + "\n"


def _template_lines(section: type[BaseModel], **values: object) -> Iterator[str]:
    for name, field in section.model_fields.items():
        if name == "model" or isinstance(field.default, BaseModel):
            continue
        if field.examples:
            line = f"# {name} = {toml_value(field.examples[0])}"
        elif field.default is not None:
            line = f"{name} = {toml_value(values.get(name, field.default))}"
        else:
            continue  # a reader's override, which its messages name when it is needed
        yield f"{line:<32} # {field.description}" if field.description else line


def _comment(text: str | None) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap((text or "").strip().partition("\n\n")[0], 98)]


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {toml_value(each)}" for key, each in table.items() if each is not None]


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)


def toml_value(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_pairs(value)) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, float):
        return repr(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
