"""The checker's tolerances, each with its reason.

The spans of differences are in `model`, and the numbers that locate a switch in `escapes.switch`.
"""

# The verdict
LOST = -1e-9  # an h under this is negative beyond rounding
PATIENCE = 2  # horizons for last tick's flight, whose ending may only just have come in time

# Looking inside a step
CLOSER = 4  # times as many looks where h is small against its rate, which a corner could hide in
CUBIC_FITS = 2e-4  # a misfit of this share of h's change moves the cubic's low point by its square
CORNER_STEPS = 10  # each at least halves the bracket, which leaves a millionth of a dip's depth
TANGENT_SHARE = 1e-6  # of a step: short enough for a corner, long enough for rounding
TWO_LOOKS = 1 / 16  # what they count as in a budget of scans, which take 32 looks and more

# Ending settled
STILL = 1e-11  # a state that moves less in a step is at rest, but for rounding
ROUNDING = 1e-15  # as a share of a value: a few units in its last place
WINDOWS = 16  # motion is compared over this many parts of the horizon, which evens out its swings
SHRINKING = 0.75  # motion that is dying away shrinks at least so much in each window,
TAIL = 10.0  # so three windows' worth is left; allow this many, in case it slows
DYING = 1e-2  # of its peak, by the horizon; more could be a drift under a passing motion
DEAD = 1e-6  # of its peak; by then the flight may end early, as what is left hardly moves h_P
CLOSED = 1e-5  # an orbit closes to this share of its length, which RK4 can do in 30 steps a lap
OVERRUN = 1.25  # steps; a chord can place the closing point just beyond a step's end
STEPS_PER_TEST, FEWEST_TESTS = 8, 8  # for closing; a lap takes up to 4 tests, and at least 30 steps

# Telling that the plant has left its bounds
PUSH_ROOM = 1.1  # a push that varies within a tick can do a little more than a steady one
LEAK = 0.02  # of the noise, per tick, so that one sample beyond it is soon forgotten
ROUGH_PLANT = 0.6  # of a tick times the change in a rate: what a simulator's Euler step misses
SMOOTH_PLANT = 0.03  # the same, where the state's own bound is there to cover the rest
FAINT = 1e-9  # a state may always be off by this

# Ending assumed
FLAT = 1e-7  # h has stopped if it would fall by less than this in another horizon
AT_REST = 1e-8  # or if, at a switch of the backup, it is within about this of its turning point
SLOPE_NOISE = 1e-9  # a change of hdot under this share of it is differencing noise
LASTING = 100.0  # horizons; a bend that takes longer to end a rise cannot be told from noise
