"""The paper's problem, with or without limits: one file for each formulation, and what they share."""
