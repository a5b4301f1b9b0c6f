"""How a time limit is shared among the starts, the finish and the checks."""

import math
import time

_SHARE_OF_THE_REST = 0.3  # of the time that is left goes to the starts, whatever the later stages are guessed to need
# Even if loading has used up the limit, the starts get the less of these two, since a late answer beats no search.
_SHARE_OF_THE_LIMIT = 0.5
_LEAST_SECONDS = 0.3


class Schedule:
    """A limit of `seconds`, of which what is left runs out at the time `end`. Both are infinite if there is none."""

    def __init__(self, seconds: float, end: float) -> None:
        self.seconds = seconds
        self.end = end
        self.deadline = end  # for the starts and the bound
        self.finish_seconds = 0.0  # how far the finish may run past that
        self.grace = 0.0  # seconds for a start to notice the deadline, and to send back its design
        now = time.time()
        at_least = min(_SHARE_OF_THE_LIMIT * seconds, _LEAST_SECONDS)
        self._earliest_deadline = now + max(_SHARE_OF_THE_REST * (end - now), at_least)

    @property
    def is_limited(self) -> bool:
        return self.end < math.inf

    def reserve(self, *, finish: float = 0.0, checks: float = 0.0) -> None:
        """Hold back so many seconds for the stages that follow the starts, in place of what was held back before."""
        self.finish_seconds = finish
        self.deadline = max(self.end - finish - checks, self._earliest_deadline)

    def part(self, share: float, held_back: float = 0.0) -> "Schedule":
        """For one of several runs, which gets this share of the time that is left after some seconds are held back."""
        if not self.is_limited:
            return Schedule(self.seconds, self.end)
        now = time.time()
        return Schedule(share * self.seconds, now + share * max(self.end - held_back - now, 0.0))

    def deadline_of_bound(self, untimed_seconds: float) -> float:
        """Without a time limit, a bound that begins now gets so many seconds."""
        return self.deadline if self.is_limited else time.time() + untimed_seconds

    def deadline_of_finish(self) -> float:
        """The finish gets its time even if what came before it ran late."""
        return max(self.deadline, time.time()) + self.finish_seconds
