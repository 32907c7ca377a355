"""What following a rule gives, in either time base."""

from planner.frozen import frozen
from planner.results import Array


@frozen
class SimulatedCourse:
    """A run through time. Arrays have one row per time.

    In steps, a row holds the levels at the start of a step and the flows during it. The totals then leave
    out the last row, whose step lies beyond the end.
    """

    t: Array
    x: Array
    u: Array
    catch: Array
    profit: Array
    total_catch: Array
    present_value: float
    gone_at: Array  # by stock; infinite for those that last
