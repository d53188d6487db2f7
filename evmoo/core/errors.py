"""The errors that users see, and the checks that most often raise them."""

import difflib
import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real


class InputError(ValueError):
    """Bad input: an argument, a setting or a file that evmoo cannot use.

    The message names the place, the cause and the fix. A command prints it and exits with 2.

    Examples
    --------
    >>> import evmoo
    >>> try:
    ...     evmoo.DeadlineProblem(energy_kwh=[8.4, -1])
    ... except evmoo.InputError as error:
    ...     print(error)
    energy_kwh[1] must be above 0, not -1.0.
    """


class PluginError(InputError):
    """An `InputError` from your own code: an objective, a policy, a sampler or a plug-in file.

    The message names the part. If that raised an exception, it is in ``__cause__``.

    Examples
    --------
    >>> import evmoo
    >>> try:
    ...     evmoo.load_problem("problems/three_vehicles.toml", plugins=["missing.py"])
    ... except evmoo.PluginError as error:
    ...     print(str(error).rpartition(": ")[2])
    the plug-in file does not exist.
    """


class EvmooWarning(UserWarning):
    """The category of evmoo's warnings: the work went on, but the result needs a second look.

    Examples
    --------
    Treat each of them as an error:

    >>> import warnings
    >>> import evmoo
    >>> warnings.simplefilter("error", evmoo.EvmooWarning)
    """


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the closest one if there is any."""
    names = list(known)
    close = difflib.get_close_matches(name.lower(), names, n=1)
    hint = f" Did you mean '{close[0]}'?" if close else ""
    return InputError(f"Unknown {kind} '{name}'.{hint} Choose from: {', '.join(names)}.")


@contextmanager
def blaming(who: str) -> Iterator[None]:
    """Around a user's code: its failure becomes a `PluginError` that begins with `who`."""
    try:
        yield
    except MemoryError:  # whoever asks last is seldom to blame
        raise
    except (Exception, SystemExit) as error:
        raise PluginError(f"{who} raised {type(error).__name__}: {error}") from error


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Gives a list that holds, once the block has ended, each of its warnings' texts once."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default", EvmooWarning)
        yield messages
    messages += dict.fromkeys(str(warning.message) for warning in caught)


def check_number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> float:
    """`value` as a finite float from `low` (excluded if `above`) to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    number = float(value)
    if number < low or (above and number == low):
        raise InputError(f"{name} must be {'above' if above else 'at least'} {low:g}, not {value}.")
    if number > high:
        raise InputError(f"{name} must be at most {high:g}, not {value}.")
    return number


def check_count(name: str, value: object, low: int = 1, high: float = math.inf) -> int:
    """`value` as a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    count = int(value)
    if count < low:
        raise InputError(f"{name} must be at least {low:,}, not {count:,}.")
    if count > high:
        raise InputError(f"{name} must be at most {high:,.0f}, not {count:,}.")
    return count
