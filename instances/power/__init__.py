"""Power grids as an AC power flow sees them, whichever library's file they come from. Imports `instances`."""
