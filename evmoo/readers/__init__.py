"""Users' files, turned into typed values in one set of units.

Tables are read by `prices`, `sessions`, `series`, `weather` and `matrix`, with their `options`.
`text` decodes any text file, and `columns` is what a reader of another table builds on. They share
these steps, which may change:

- file to cells: `delimited`, `binary`, `documents`, `records`, `cells`
- cells to a table: `header`, `table`, `wide`
- columns to values: `words`, `numbers`, `units`, `choice`, `layouts`
- columns to times: `moments`, `shapes`, `dates`, `stamps`, `zones`, `placing`, `stays`
- times to intervals: `axis`, `instants`, `steps`, `bounds`, `timeline`
"""
