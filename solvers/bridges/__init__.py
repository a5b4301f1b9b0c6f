"""The bridges to IPOPT, HiGHS, SCIP and the solvers that Pyomo and CVXPY know. They know no problem."""
