"""One folder for each format of file; `loading` chooses among them. Each ends in a `Document`.

Imports `instances`. A format imports no other format, except that any may read a table through `tables`.
"""
