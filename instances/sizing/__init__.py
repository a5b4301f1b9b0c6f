"""Sizing: what is asked, the problem that this poses for an EPANET file, and EPANET's verdict on a choice of sizes.

The options of `size` are declared in `request`. `arguments` turns them into the network's units, and `posing` into a
`problem`.
"""
