"""The tuned numbers of the search for open switches. Work is counted in nodes times scenarios."""


class Anneal:
    """Annealing with the currents held fixed."""

    HEAT_UNIT = (1e-3, 2e-2)  # of the loss per tie; the annealer ends at a twentieth of its unit
    FRESH_HEAT = (0.1, 1.5)  # of the loss per tie, at which whole feeders trade places
    SWEEPS = (300, 3000)  # tries of each tie, in a fresh start
    FIRST_SWEEPS = 100  # in the very first, for a good answer at once
    MELT = 3.0  # times a branch's own loss in a typical loop: the hottest that it gets
    MOVES_PER_LINK = 1500  # for the regions of one improvement
    MOST_MOVES = 10_000_000  # of one anneal, which take a second or two


class Penalty:
    """Annealing again where a limit is broken."""

    ROUNDS = 8
    FIRST_STEP = (0.1, 1.0)  # of the multipliers
    GROWTH = 1.5  # of that step, from round to round
    SWEEPS = 60
    HEAT = 1.0  # in the annealer's unit, so that the layout as a whole survives
    RANKING_STEP = 3.0  # with which a descent ranks its exchanges, so that the violation outweighs the loss


class Descent:
    """Single exchanges, each held against a power flow."""

    DOUBT = 0.02  # of the loss: an exchange that is predicted to add more will not gain
    OVERHEAD = 500  # of a power flow, in work
    PATIENCE_WORK = 40_000  # for exchanges that are predicted to lose, before a descent ends
    LEAST_PATIENCE = 4
    BLIND_PATIENCE = 10  # times that where predictions are poor: a limit is broken, or a generator holds a voltage
    WORK = 6_000_000  # of one descent, at most
    FEWEST_FLOWS = 30  # that a descent may use, however large the feeder


class Kick:
    """Random exchanges, from which a descent begins again."""

    EXCHANGES = (1, 4)
    BOLDNESS = 0.5  # a power of a random fraction; below 1 it favours the exchanges that lose more
    WORK = 400_000  # of one improvement
    MOST_PER_TIE = 4  # kicks; a small feeder has few configurations


class Starts:
    """Without a time limit."""

    FEWEST = 12
    MOST = 40
    PER_TIE = 4
    PATIENCE = 12  # improvements without a gain, after which a lineage makes way
    HOPELESS = 200  # starts, if none has met the limits
