"""Columns of numbers and text as a table in plain text, Markdown or LaTeX."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from evmoo.analysis.labels import FORMULA, Labels, checked_labels
from evmoo.core.errors import InputError, check_count, unknown_name
from evmoo.core.files import write_output

Destination = str | PathLike[str] | None


def _greek(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    return f"$\\{name.title() if letter.isupper() else name.lower()}$"


_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these two would be read as arguments of the line break before it.
    "[": "{[}",
    "*": "{*}",
    "€": r"\texteuro{}",
    "±": r"$\pm$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "−": "$-$",
    "₂": "$_2$",
    **{letter: _greek(letter) for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"},
}


class Column(NamedTuple):
    head: str
    values: Sequence[Any]
    errors: Sequence[float] | None = None
    one_scale: bool = False
    """Whether small values may round to zero beside large ones, as those of one objective may."""

    @property
    def is_numeric(self) -> bool:
        return all(each is None or _is_number(each) for each in self.values)

    def cells(self, digits: int) -> list[str]:
        """With the decimals that give the largest value `digits` digits, where that loses none."""
        if not self.is_numeric or not any(isinstance(each, float) for each in self.values):
            return ["" if each is None else str(each) for each in self.values]
        sizes = [abs(each) for each in self.values if each and math.isfinite(each)] or [1.0]
        decimals = max(0, digits - 1 - math.floor(math.log10(max(sizes))))
        shared = 1e-4 <= max(sizes) < 1e9 and (self.one_scale or min(sizes) >= 10.0**-decimals)

        def number(value: float) -> str:
            if shared or 10 ** (digits - 1) <= abs(value) < 1e9:
                return f"{value:z.{decimals if shared else 0}f}"
            return f"{value:z.{digits}g}"

        texts = ["" if each is None else number(each) for each in self.values]
        if self.errors is None:
            return texts
        return [f"{text} ± {number(error)}" for text, error in zip(texts, self.errors, strict=True)]


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Plain text, with every column flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)


def typeset(
    form: str,
    table: Mapping[str, Column],
    path: Destination,
    columns: Sequence[str] | None,
    labels: Labels | None,
    digits: int,
) -> str:
    """The named `columns` in ``"latex"`` or ``"markdown"``, also written to `path` if given."""
    names = [columns] if isinstance(columns, str) else list(table if columns is None else columns)
    if not names:
        raise InputError("A table needs at least one column.")
    for name in names:
        if name not in table:
            raise unknown_name("column", str(name), table)
    own, digits = checked_labels(labels, table), check_count("digits", digits, 1, 17)
    escape, number, lay_out = _FORMS[form]
    texts = []
    for name in names:
        column = table[name]
        parts = FORMULA.split(own[name]) if name in own else [column.head]
        head = "".join(part if i % 2 else escape(part) for i, part in enumerate(parts))
        texts.append([head, *map(number if column.is_numeric else escape, column.cells(digits))])
    text = "\n".join(lay_out(texts, [table[name].is_numeric for name in names])) + "\n"
    if path is not None:
        write_output(Path(path), text.encode())
    return text


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _latex_text(text: str) -> str:
    return "".join(_LATEX.get(sign, sign) for sign in re.sub(r"\s+", " ", text))


def _latex_number(text: str) -> str:
    if text in ("", "nan"):
        return text.replace("nan", "NaN")
    text = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)
    return "$" + text.replace("±", r"\pm").replace("inf", r"\infty") + "$"


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\|*_`<>\[\]$&~])", r"\\\1", re.sub(r"\s+", " ", text))


def _padded(columns: list[list[str]], numeric: list[bool]) -> list[tuple[str, ...]]:
    """The rows, with each column's cells equally long, so that the source reads as a table too."""
    padded = []
    for column, right in zip(columns, numeric, strict=True):
        width = max(3, *map(len, column))
        padded.append([cell.rjust(width) if right else cell.ljust(width) for cell in column])
    return list(zip(*padded, strict=True))


def _latex(columns: list[list[str]], numeric: list[bool]) -> list[str]:
    head, *body = (" & ".join(row) + r" \\" for row in _padded(columns, numeric))
    begin = r"\begin{tabular}{" + "".join("r" if each else "l" for each in numeric) + "}"
    return [begin, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]


def _markdown(columns: list[list[str]], numeric: list[bool]) -> list[str]:
    head, *body = _padded(columns, numeric)
    rule = [
        "-" * (len(cell) - 1) + (":" if right else "-")
        for cell, right in zip(head, numeric, strict=True)
    ]
    return ["| " + " | ".join(row) + " |" for row in (head, rule, *body)]


_Escape = Callable[[str], str]
_FORMS: dict[str, tuple[_Escape, _Escape, Callable[[list[list[str]], list[bool]], list[str]]]] = {
    "latex": (_latex_text, _latex_number, _latex),
    "markdown": (_markdown_text, str, _markdown),
}
"""How each form writes text, a number and the whole table."""
