"""Water networks with true hydraulics: EPANET's engine, its units, and the problem of sizing pipes.

Imports only `instances`, and not its readers.
"""
