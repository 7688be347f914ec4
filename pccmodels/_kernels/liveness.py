"""Let a program's columns share memory, by linear scan (Poletto and Sarkar, 1999).

Most columns are read soon after they are written, and never again. Reusing their places keeps a
large vine's block of rows in the processor's caches.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence


def share_places(uses: Sequence[Sequence[int]], permanent: Iterable[int]) -> dict[int, int]:
    """Give each column a place, given the columns that each instruction in turn `uses`.

    The `permanent` columns come first, in order, and keep their places. Any other holds one from
    the instruction that first uses it, which must write it, to the last.
    """
    places = {column: place for place, column in enumerate(sorted(permanent))}
    last_use = {column: k for k, own in enumerate(uses) for column in own if column not in places}
    count = len(places)
    free: list[int] = []
    for k, columns in enumerate(uses):
        for column in columns:
            if column not in places:
                count += not free
                places[column] = free.pop() if free else count - 1
        free += [places[column] for column in dict.fromkeys(columns) if last_use.get(column) == k]
    return places
