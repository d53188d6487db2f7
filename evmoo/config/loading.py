"""Read a problem file's TOML, and lay overrides on it."""

import tomllib
from pathlib import Path
from typing import Any

from evmoo.core.errors import InputError
from evmoo.readers.files.decoding import read_text


def read_toml(file: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(file))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{file}: this is not valid TOML: {error}.{_toml_hint(error)}") from None


def override(data: dict[str, Any], key: str, value: object) -> None:
    *sections, last = key.split(".")
    for section in sections:
        data = data.setdefault(section, {})
        if not isinstance(data, dict):
            raise InputError(f"--set {key}: '{section}' is a value, not a section.")
    data[last] = value


def _toml_hint(error: Exception) -> str:
    if any(word in str(error) for word in ("Unescaped", "hex value", "Unicode")):
        return " Put a Windows path in single quotes, or write it with forward slashes."
    return " Write text in straight quotes, and numbers with a decimal point."
