"""How accurately draws are simulated. Their sampling error, about 1%, is far larger than any of these."""

STEP_ERROR = 1e-5  # of each step, against each stock's present level
ROUGH_STEP_ERROR = 1e-3  # enough to tell good rules from poor ones while tuning
NOMINAL_STEP_ERROR = 1e-8  # where one course is followed, whose value is printed in full
AGREEMENT = 1e-3  # between a simulation and one with stretches half as long
NEARLY_GONE = 1e-6  # of a stock's usual level: a quota that takes it so low has emptied it
SIGNED_SIZE = 1e-2  # of its scale: the least against which a state that may cross zero is measured
CATCH_MISS_POWER = 2 / 3  # a catch this power of the step error from its limit needs one last secant step
EMPTYING_HALVINGS = 44  # of the share of a step's catch that the stock can give; its root is then 2e-7
NOISE_PACE = 0.5  # the step of [noise] times the fastest rate; a stock's variance is then at most 8% high
CLOSED = 1e-9  # of a control's scale: a solver's zero, from which a fleet may reopen at any level
SOLVED = 1e-7  # the scaled residual at which a draw's own steady state is accepted
