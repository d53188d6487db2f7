"""Users' files, turned into typed values in one set of units.

Tables are read by `prices`, `sessions`, `series`, `weather` and `matrix`, with their `options`.
``__init__.pyi`` has the public names. `text` decodes any text file, and `columns` is what a reader
of another table builds on. They share these steps:

- file to cells: `delimited`, `binary`, `documents`, `records`, `cells`
- cells to a table: `header`, `table`, `wide`
- columns to values: `words`, `numbers`, `units`, `choice`, `layouts`
- columns to times: `moments`, `shapes`, `dates`, `stamps`, `zones`, `placing`, `stays`
- times to intervals: `axis`, `instants`, `steps`, `bounds`, `timeline`
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
