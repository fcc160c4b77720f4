"""The best evaluations so far, kept up to date as results arrive."""

from bisect import bisect
from operator import le
from typing import Generic, TypeVar

Member = TypeVar("Member")


class Front(Generic[Member]):
    """The `members` that no other dominates, from the best in the first objective.

    With one objective that is the best alone. Of equals, the earliest stays.
    """

    def __init__(self) -> None:
        self.members: list[Member] = []
        self._losses: list[tuple[float, ...]] = []

    def add(self, member: Member, losses: tuple[float, ...]) -> bool:
        """Take in a member with its loss in each objective, and say whether it is now the best."""
        row = bisect(self._losses, losses)
        # Only those before it can dominate it, the nearest most likely, and it only those after.
        if any(all(map(le, self._losses[other], losses)) for other in reversed(range(row))):
            return False
        for other in reversed(range(row, len(self.members))):
            if all(map(le, losses, self._losses[other])):
                del self.members[other], self._losses[other]
        self.members.insert(row, member)
        self._losses.insert(row, losses)
        return row == 0
