"""What a problem is: the data model, its validation, its JSON format and the generators.

It imports nothing else of supplynet. The loose files are the base, on which `readers` builds. `routing`, `sizing` and
`switching` build on both, and `loading` on all.
"""
