"""Lower bounds on the score, from which each problem makes its certificate."""
