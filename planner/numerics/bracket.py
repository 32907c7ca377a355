"""Where a function of one number changes sign."""

import math
from collections.abc import Callable


def sign_change(function: Callable[[float], float], a: float, b: float, tolerance: float) -> float:
    """Return the place between a and b, at which the signs differ, to within `tolerance`.

    Each step tries the zero of the inverse parabola through the last three points, if that is monotonic,
    and otherwise bisects. So it suits functions that are mostly smooth but can jump, as eigenvalues do at
    a kink. Source: Chandrupatla (1997), Advances in Engineering Software 28, 145–149.
    """
    at_a, at_b, share = function(a), function(b), 0.5
    tolerance = max(tolerance, 4 * math.ulp(max(abs(a), abs(b))))
    while at_a and at_b and abs(b - a) > tolerance:
        least = tolerance / abs(b - a) / 2
        new = a + min(max(share, least), 1 - least) * (b - a)
        at_new = function(new)
        if (at_new > 0) != (at_a > 0):
            a, at_a, b, at_b = b, at_b, a, at_a
        # The new point takes the place of the end that has its sign.
        old, at_old, a, at_a = a, at_a, new, at_new
        way, rise, share = (a - b) / (old - b), (at_a - at_b) / (at_old - at_b), 0.5
        if 1 - math.sqrt(1 - way) < rise < math.sqrt(way):  # the inverse parabola is monotonic
            share = at_a / (at_b - at_a) * at_old / (at_b - at_old)
            share += (old - a) / (b - a) * at_a / (at_old - at_a) * at_b / (at_old - at_b)
    return a if abs(at_a) < abs(at_b) else b
