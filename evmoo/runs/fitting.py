"""The work behind ``evmoo fit``: from a log of choices to a `Run`."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from evmoo.config.validation import validated
from evmoo.core.errors import EvmooWarning, InputError
from evmoo.core.parallel import Progress, no_progress
from evmoo.runs.run import InputFile, Run


def fit(
    file: str | Path,
    options: Mapping[str, object] | None = None,
    *,
    progress: Progress = no_progress,
) -> Run:
    """Learn what drivers would pay, and what waiting costs them, from a log of choices.

    The model is a mixed logit with normal tastes, fitted by maximum likelihood.

    Parameters
    ----------
    file
        A table with a row for each offer: ``visit``, ``time``, ``energy_kwh``, ``price`` (the
        total), ``chosen``, and ``wait_hours`` or ``flexible``; optionally ``driver``. A visit with
        nothing chosen is a decline.
    options
        Overrides for the reader, such as ``{"price_column": "total"}``.
    progress
        Called with the share of the work that is done.

    Returns
    -------
    Run
        Its ``settings["drivers"]`` is a ``[drivers]`` section. Its tables are ``estimates``,
        ``held_out`` and ``calibration``.

    References
    ----------
    K. Train (2009). Discrete Choice Methods with Simulation, 2nd edition, chapter 6.

    Examples
    --------
    >>> import evmoo
    >>> drivers = evmoo.fit("problems/workplace_choices.csv").settings["drivers"]
    >>> file = evmoo.load_problem("problems/three_vehicles.toml", {"drivers": drivers})
    >>> file.settings.drivers.choice_model
    'fitted'
    """
    from evmoo.models.deadline.fitting.estimation import fit_choices
    from evmoo.models.deadline.fitting.outputs import drivers_section, fit_outputs
    from evmoo.readers.choices import ChoiceOptions, read_choices

    path = Path(file)
    checked = validated(ChoiceOptions, dict(options or {}), "Options for fit")
    log = read_choices(path, checked)
    for warning in log.facts.warnings if log.facts else ():
        warnings.warn(f"{path.name}: {warning}", EvmooWarning, stacklevel=2)
    try:
        fitted = fit_choices(log, progress)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    settings = {"model": "deadline", "drivers": drivers_section(fitted, log)}
    read = InputFile.of(path.resolve(), log.facts)
    named = checked.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    inputs = (replace(read, facts={**(read.facts or {}), "options": named}),)
    return Run("fit", "deadline", 0, settings, inputs, fit_outputs(fitted, log), given=settings)
