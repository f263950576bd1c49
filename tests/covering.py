"""Covering arrays: a few rows that hold every allowed pair of some items."""

import random
from itertools import combinations


def covering_array(items, allowed, seed, wanted=lambda a, b: True, attempts=4):
    """Rows in which every two items are ``allowed(a, b)``, and every ``wanted`` pair is in a row.

    Each row is the best of a few greedy attempts. The result depends only on the arguments.
    """
    rng, positions = random.Random(seed), range(len(items))
    partners, uncovered = [set() for _ in items], [set() for _ in items]
    for a, b in combinations(positions, 2):
        if allowed(items[a], items[b]):
            partners[a].add(b)
            partners[b].add(a)
            if wanted(items[a], items[b]):
                uncovered[a].add(b)
                uncovered[b].add(a)

    def attempt():
        first = max(positions, key=lambda i: (len(uncovered[i]), rng.random()))
        row, candidates, covered = {first}, set(partners[first]), 0
        while candidates:
            gain, later, _, best = max(
                (len(uncovered[i] & row), len(uncovered[i] & candidates), rng.random(), i)
                for i in sorted(candidates)
            )
            if not gain and not later:
                break
            row.add(best)
            candidates &= partners[best]
            covered += gain
        return covered, sorted(row)

    rows = []
    while any(uncovered):
        _, row = max(attempt() for _ in range(attempts))
        for i in row:
            uncovered[i].difference_update(row)
        rows.append(tuple(items[i] for i in row))
    return rows
