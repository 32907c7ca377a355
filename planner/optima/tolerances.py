"""The tolerances of the static optima. Each is a share of the typical size of what it measures."""

# The level that stands for an absent stock. There x·log(x) and catch/x take their limits, yet IPOPT's
# second derivatives, unlike those at the smaller TRACE of the dynamics, stay far from overflow.
ABSENT = 1e-60
NEGLIGIBLE = 1e-25  # what an absent stock can add to an expression, even through its square root
CEILING = 1e9  # how far a variable without a bound is searched; beyond it, rounding hides the others

FEASIBLE = 1e-9  # a point meets its constraints to this, a hundred times IPOPT's own tolerance
ACTIVE = 1e-6  # a constraint this close is taken to bind: a barrier method stops about so far inside
STATIONARY = 1e-6  # the residual of the first-order conditions; the value's error is about its square
DEPENDENT = 1e-9  # a singular value of the constraints' normals that their own error could explain
BETTER = 1e-9  # a gain that counts, since FEASIBLE could explain a smaller one
ROUNDING = 1e-12  # a slope or a change below this is what remains of terms that cancel
STEEP = 1e6  # a slope beyond this counts as infinite, and must not drown the others
SAME_POINT = 1e-4  # flat peaks and double roots are located only to the square root of the above

FIRST_BOAT = 1e-8  # a fleet's level just above zero, where its rent per unit is 0/0 and stability may jump
GONE = 1e-9  # a solved stock below this is absent; complementarity is solved ten times more closely
VERIFIED = 1e-7  # the independent check allows a hundred times FEASIBLE, since it scales in its own way
PROVED = 1e-5  # the gap that counts as closed: ten times what SCIP's tolerances allow it to reach
