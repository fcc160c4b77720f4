"""When to ask the search for queries, and for how many, so that a large cluster stays busy.

A choice takes about as long for one query as for hundreds. So free workers are gathered for a
moment, and if many come free during a choice, the next also lays in a stock for them.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from cages_dist.driver.limits import Clock

# A choice waits for news of this share of the running evaluations, but no longer than this.
GATHERED_SHARE = 0.02
GATHERING_SECONDS = 1.0
# A query from stock was chosen on older data. That pays only with so many workers, and the stock
# is at most this share of them.
STOCK_FROM_WORKERS = 16
STOCK_SHARE = 0.5
# A slow choice, as with a new fit, is remembered over several quick ones.
MEMORY = 0.9
# The search is hurried while choosing has taken more than this share of the last seconds,
# and for as long at first, when that is not known.
THINKING_SHARE = 0.1
THINKING_SECONDS = 10.0


class Pace:
    """The record of recent choices."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._chosen_at = clock()
        self._results = 0
        self._declined: object = None
        self._offer: object = None
        self._missed = 0.0
        self._began_at, self._rested_at = self._chosen_at, self._chosen_at + THINKING_SECONDS

    @property
    def is_hurried(self) -> bool:
        return self._clock() < self._rested_at

    def order(
        self,
        sources: Sequence[str],
        free: Mapping[str, int],
        workers: int,
        busy: Counter[str],
        queued: Counter[str],
    ) -> tuple[int, Counter[str]]:
        """How many queries to ask for: in all, and at most on each of the `sources`."""
        room = Counter({name: free[name] for name in sources if name in free})
        count = max(workers - busy.total(), *room.values()) if room else 0
        # Half of the stock is used up during this choice, and half during the next.
        stock = int(min(2 * self._missed, STOCK_SHARE * workers))
        if stock and workers >= STOCK_FROM_WORKERS:
            # Every source may have one in stock, or the others would keep it from all workers.
            shares = {name: math.ceil(stock * busy[name] / workers) or 1 for name in sources}
            room += Counter(shares) - queued
            count += max(stock - queued.total(), 0)
        return min(count, room.total()), room

    def is_due(self, count: int, offer: object, running: int, results: int) -> bool:
        """Whether to choose now. If so, `chose` must follow."""
        # After a refusal, asking again is pointless until a result or a worker arrives.
        if not count or (offer, results) == self._declined:
            return False
        news = results - self._results if self._declined else count
        is_recent = self._clock() < self._chosen_at + GATHERING_SECONDS
        if is_recent and news < int(GATHERED_SHARE * running):
            return False
        self._offer, self._results, self._began_at = offer, results, self._clock()
        return True

    def chose(self, count: int, *, missed: int) -> None:
        """`missed` results came in too late for the choice."""
        self._declined = None if count else (self._offer, self._results)
        self._missed = max(missed, MEMORY * self._missed)
        self._chosen_at = now = self._clock()
        rest = (now - self._began_at) / THINKING_SHARE
        self._rested_at = min(max(self._rested_at, self._began_at) + rest, now + THINKING_SECONDS)
