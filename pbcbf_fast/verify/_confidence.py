"""How common violations could be, given how many were seen. SciPy is not needed at run time."""

import math


def _at_most(seen: int, runs: int, chance: float) -> float:
    """The binomial distribution function, for a chance of at least ``seen / runs``."""
    ways = math.lgamma(runs + 1) - math.lgamma(seen + 1) - math.lgamma(runs - seen + 1)
    term = total = math.exp(ways + seen * math.log(chance) + (runs - seen) * math.log1p(-chance))
    for count in range(seen, 0, -1):  # the terms only fall from here
        term *= count * (1.0 - chance) / ((runs - count + 1) * chance)
        total += term
        if term <= 1e-15 * total:
            break
    return total


def upper_bound(seen: int, runs: int, confidence: float = 0.95) -> float:
    """The one-sided Clopper-Pearson bound on the chance that a run violates."""
    if seen == runs:
        return 1.0
    low, high = seen / runs, 1.0
    while high - low > 1e-12 * high:
        middle = 0.5 * (low + high)
        if _at_most(seen, runs, middle) > 1.0 - confidence:
            low = middle
        else:
            high = middle
    return high
