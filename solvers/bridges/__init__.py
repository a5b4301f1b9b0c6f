"""IPOPT, Clarabel and HiGHS, and what runs each model on them. May import `problem` and what is below it."""
