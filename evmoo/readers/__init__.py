"""Users' files, turned into typed values in one set of units.

There is a module for each kind of input: `prices`, `sessions`, `series`, `weather` and so on.
``__init__.pyi`` has the public names. A reader is a function from a `Table` to a typed value, which
it hands to `columns.loading.read_table`. All share these steps, each of which imports only those
above it:

- `cells`: options, limits, raw cells, and the meaning of names and patterns
- `files`: from bytes to cells
- `tables`: from cells to named columns, numbers and units
- `times`: from columns to instants
- `formats`: what a known format states, so that only plain tables are guessed at
- `columns`: the table and the columns that a reader needs
- `intervals`: from instants to a series
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
