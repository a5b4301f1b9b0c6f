"""The paper's problem, with or without limits: its result, checks, summary, writers, plots and commands."""
