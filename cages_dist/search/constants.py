"""Every constant of the default search, with its reason. One set serves every problem.

Lengths are per coordinate of the unit cube, unless they are in radii of the trust region. Costs are
in evaluations of the target. A prior is (centre, deviation of the logarithm).
`benchmarks/ablation.py` takes a mechanism out by setting its constant here.
"""

# The trust region

# Narrow enough for a slope to hold across it, and a good step doubles it.
FIRST_RADIUS = 0.06
# A wider region would mostly lie outside the cube.
MAX_RADIUS = 0.35
# Closer points than this count as one.
MIN_RADIUS = 1e-12
# After a step that worked, the radius is this many times its length.
GROW = 2.0
# The factor after a step that failed, and the least after one that worked.
SHRINK = 0.65
# In radii. A shorter step is not worth an evaluation, until probes have found no longer one.
SHORTEST_STEP = 0.1
# Such a step shows that the optimum is far inside, and may shrink the region by this much at once.
COLLAPSE = 0.1
# A search takes no step before it has this many results per dimension, or it would step blindly.
FIRST_RESULTS = 0.7
# A step minimises the mean plus this many deviations. More caution crawls along ridges.
STEP_CAUTION = 0.3
# The centre and the last check have to be right, so they go by this many.
CENTRE_CAUTION = 1.0
# A step must promise a gain of this many deviations. A probe settles a doubt better.
SURE_STEP = 1.5
# Confirming a sure step is worth as much as removing a deviation of this share of its gain.
CONFIRMATION = 0.2
# On a noisy target, values across the region differ by this many deviations of the noise.
MIN_SIGNAL_TO_NOISE = 2.0
# Until they do, the region widens by this factor at each step.
WIDEN = 1.1

# Finding a step

# In fractions of the radius, along the slope. At the centre itself the deviation has a kink.
STEP_START = 0.3
# L-BFGS stops after this many evaluations, or at this relative gain. A rough answer will do.
STEP_EVALUATIONS = 30
STEP_TOLERANCE = 1e-5
# The penalty for leaving the bounds, against a slope of 1. What overshoots is clipped.
BOUND_PENALTY = 30.0

# Probes

# In radii. Left to itself, the gain prefers probes so close that they teach nothing of curvature.
PROBE_DISTANCES = (0.15, 0.5, 1.2)
# Random directions for each distance. They lean to where doubt is largest, so a few suffice.
PROBE_DIRECTIONS = 12
# Doubt about the gradient below this many times its average counts as harmless.
HARMLESS_DOUBT = 1.5

# Sources

# No source counts as cheaper than this, or a free one would be asked for ever.
MIN_PRICE = 0.02
# So many of the target's first points are evaluated on every source, to show its sign and scale.
PAIRS = 3
# A source's scale is left to the model if it is within this factor of the target's.
SAME_SCALE = 3.0
# A source is taken to mirror the target if their slopes have this cosine, or less.
MIRRORED = -0.9
# Sources are judged once the target has this many values, and each time those grow by this factor.
FIRST_HEARING = 4
HEARING_GROWTH = 1.4
# A source stays in the model if it adds this many nats to the prediction of each such value.
MIN_EVIDENCE = 0.15
# A source that is left out gets fresh values for its hearing, unless it costs more than this.
DEAR = 0.3

# Knobs

# The settings of each knob below its target, for one, two and three knobs. All are combined, and
# each combination needs values of its own before it is of use. Further knobs turn with those.
NOTCHES = (5, 3, 2)
# The log of the error that a rung adds is expected to fall by this much from cheapest to target.
ERROR_ORDER = 3.0
# At this position, it is expected to be that of any cheap source.
TYPICAL_POSITION = 0.2
# A rung gets the points that sources share if it costs at most this, and this share of the budget.
SHARED_PRICE = 0.15
SHARED_SHARE = 0.004
# Among them are these steps, as start, stop and stride: they lie apart, and come early.
SHARED_STEPS = (1, 6, 2)
# So many of the latest steps tell which rungs the search has left behind.
LATEST_STEPS = 5
# A rung's level counts as known if it has a value within so many radii.
LEVEL_REACH = 3.0

# Choices

# The screen begins with so many queries per coordinate, within this share of the budget.
FIRST_SCREENS = 4
FIRST_SCREEN_SHARE = 0.15
# It then keeps this share of the spending, or this once the search has settled,
SCREEN_SHARE = 0.4
SETTLED_SHARE = 0.8
# until only this share of the budget is left.
SCREEN_END = 0.2
# Points this near the centre, with the same choices, are left to the search.
SCREEN_NEAR = 0.12
# The search moves to a point that is better by this many deviations.
SWITCH_CAUTION = 0.5
# An alternative is given up after so many failures without a success.
FAILURES_TO_GIVE_UP = 3
# The deviation of an alternative's log lengthscale: alternatives may be alike, or far apart.
LATENT_WIDTH = 1.0

# The wide model

# It begins with so many points per coordinate, within this share of the budget.
SWEEP_POINTS = 2
SWEEP_SHARE = 0.075
# Its radius, and its most points. Those in one cell of at least this size count as one.
WIDE_RADIUS = 0.25
WIDE_WINDOW = 200
WIDE_CELL = 0.02
# Its best point is bred: so many offspring from so many parents, for each of these deviations.
OFFSPRING = 120
BREEDING_PARENTS = 6
BREEDING_SPREADS = (0.6, 0.2, 0.05)
# Each one moves a random share of the coordinates, but at least about this.
MUTATION = 0.2

# Checks on the target

# What cheap sources may spend before the first check: enough for a gradient and some steps.
FIRST_PATIENCE = 2.0
# And between checks, when they are not trusted at all.
MIN_PATIENCE = 0.5
# And when check after check has found a new best.
MAX_PATIENCE = 3.0
# A new best multiplies it by this, and any other result divides it.
PATIENCE_FACTOR = 4.0
# This many equal best values are a plateau, where a cheap source has no more to say.
PLATEAU = 3
# While cheap sources are trusted, the target gets one more worker in so many. It is slow to answer.
WORKERS_PER_CHECK = 8
# Kept back for the last check, when the target's cost is not known exactly.
RESERVE = 1.3
# The best point is repeated once noise could reach this share of its lead over the next values.
SUSPECT_NOISE = 0.3
# Those next values, and as many of the lowest, are the ones that count as leading.
LEADERS = 3

# Checks under limits and in fits, where a source's level matters as well as its slope

# Once that level leaves the optimum in doubt by this many radii, patience is only so much.
LEVEL_DOUBT = 0.3
LEVEL_PATIENCE = 0.3
# The best guess goes before a probe if it surely gains this share of the doubt across the region.
GUESS_WORTH = 0.1
# So many checks are kept back. One that breaks a limit shows where it is, and the next keeps it.
LAST_CHECKS = 2

# Limits. Margins are in radii.

# A step stays inside a limit by this many deviations, but by no more than this, or it would stop.
LIMIT_CAUTION = 0.7
LIMIT_ROOM = 0.3
# A check stays inside by this many deviations, and a last one by this many.
CHECK_SAFETY = 1.0
LAST_SAFETY = 2.0
# A noisy target's point is recommended only with this chance of being feasible.
LIKELY_FEASIBLE = 0.95
# A step allows for limits this near, as they may curve. Twice as far off, they are not modelled.
LIMIT_REACH = 2.5
# A margin with no slope counts as this far away, or as broken by this much.
FARTHEST_LIMIT = 1e3
# Of a long vector, only the tightest elements matter: so many per dimension.
LIMITS_PER_DIMENSION = 4
# Keeps the multipliers of limits that nearly oppose each other finite, at a bias of its square.
MULTIPLIER_DAMPING = 0.03
# A limit's slope is learnt as if its multiplier were this for each radius that it intrudes.
NEAR_LIMIT_WEIGHT = 0.3
# A point is charged this many times the multipliers for breaking limits, as an exact penalty needs,
PENALTY_MARGIN = 1.5
# and this much more for each radius by which the centre breaks them, so feasibility comes first.
PENALTY_GROWTH = 5.0
# The same within a step, where it only has to exceed any multiplier,
INFEASIBLE_PENALTY = 100.0
# and among raw values, with the objective and the limit each in units of its spread.
RAW_PENALTY = 30.0
# SLSQP mostly needs half as many.
MINIMAX_ITERATIONS = 25
# Where a known constraint has no slope, the step is the best of so many allowed points.
STEP_SAMPLES = 40

# Fits

# So many mixtures of a long vector fit its kernel. Each costs as much as one output.
SKETCH = 3
# Levenberg's damping of the solver's first step, in shares of the loss across the region.
SQUARES_DAMPING = 0.3
# A step is never too short if it removes this share of the loss.
FIT_GAIN = 0.2

# Fronts. Merits are in widths of the gap that a search fills, or else of the whole front.

# Every objective counts this much beside the worst, or a dominated point could tie with the best.
TILT = 0.3
# And this much beside the one whose end is sought: the very end is a poor trade.
END_TILT = 0.15
# An end has to have this chance of being feasible. At a corner of several limits, it is small.
END_CHANCE = 0.02
# Each side of a gap is widened by this share of the longest, as a flat one would dominate.
GAP_ROUNDING = 0.2
# Volume counts up to this share of the front's extent beyond its ends.
FRONT_MARGIN = 0.3
# A point promises its expected losses less this many deviations,
FRONT_HOPE = 1.0
# but once in so many fruitless searches, only what is expected.
HOPE_PERIOD = 3
# The wide model covers so many times the front's size; but the whole space, once in so many turns.
ZOOM_MARGIN = 4.0
ZOOM_PERIOD = 4
# The undominated volume is kept as at most so many boxes.
MOST_BOXES = 500
# About what a new point gains. A search ends once a query promises less than this for its price,
FRONT_RATE = 0.3
# counting this share of the doubt across the region as promise,
FRONT_OPTIMISM = 0.2
# or once it has spent this share of what was left.
FRONT_SHARE = 0.1
# Its point is checked only if it is expected to differ from the front by this much.
FRONT_NOVELTY = 0.12
# A search along a front is short, so more of them use workers better than larger ones do.
WORKERS_PER_GAP = 3

# The survey

# The landscape is tested for roughness when the radius first falls below this share of the first.
TEST_RADIUS = 0.5
# On so many lines of so many points. One line may miss it, and fewer points fit any curve.
LINES = 2
LINE_POINTS = 8
# It is rough if a polynomial of this degree misses by this share of the values' deviation.
LINE_DEGREE = 4
ROUGH = 0.15
# A coarse rung has to miss by this share, as its own error adds to that.
COARSE_ROUGH = 0.25
# Only a source that the budget buys this often per dimension can survey,
SURVEY_EVALUATIONS = 8
# and only if the lines take at most this share of the budget.
LINE_SHARE = 0.15
# A knob surveys on its finest rung that costs at most this share of what those two allow.
RUNG_PRICE_SHARE = 0.5
# It goes on until this share of the budget is spent. The rest is for the target and for detail.
SURVEY_SHARE = 0.6
# It plans for a budget of at most this much per dimension; a larger one is left for restarts.
HORIZON = 25.0
# The deviation of its samples, from first to last.
SURVEY_SPREAD = (0.22, 0.11)
# It forgets all but this many samples per dimension, so a lucky ripple cannot hold it,
MEMORY = 1.8
# and centres on this share of them.
PARENTS = 0.3
# Each sample is the most promising of this many. Greedier choices end in the first basin.
CANDIDATES = 4
# The model of ranks that chooses: its lengthscale in spreads, and its noise variance.
RANK_LENGTHSCALE = 1.5
RANK_NOISE = 0.2
# It spends this much between checks on the target.
SURVEY_PATIENCE = 4.5
# So many of its best points are checked at its end, as the source may rank them wrongly.
FINALISTS = 5

# Restarts

# A search has stalled if this much spending, and one more per dimension,
STALL_COST = 8.0
# gained less than this share of its whole gain (or of the value, if that is smaller),
STALL_GAIN = 1e-3
# or this share of its gap to a better search.
CATCH_UP = 0.1
# Its recent values must also lie within this share of that gain, or it is still closing in.
STALL_SPREAD = 0.02
# With many workers, that spending also has to span so many rounds of their results.
STALL_ROUNDS = 4
# It gives way only if the budget holds this share of what it spent. A shorter search is no rival.
RESTART_SHARE = 0.5
# A new search starts at the most remote of so many random points.
START_CANDIDATES = 20
# No search starts once this many in a row have ended without a new best.
FRUITLESS_SEARCHES = 100

# Convergence

# What is left to gain is the slope over this distance, or over the radius if that is longer,
HEADROOM_REACH = 0.02
# with the slope taken this many deviations steeper than it seems.
OPTIMISM = 2.0

# Many workers

# One search takes so many for each coefficient of a quadratic, as far as its model can hold them.
WORKERS_PER_COEFFICIENT = 3
# A lane is a step and the probes about it: so many queries per dimension.
LANE = 2
# In radii, the reach of each lane's step. They stand in for a line search.
LANE_REACHES = (1.0, 2.0, 4.0, 0.5)
# Before the first results, each full lane widens the scatter by this share, up to this factor.
SCATTER_GROWTH = 0.5
WIDEST_SCATTER = 4.0
# Beyond so many, probes are cheaper to choose in several groups.
PROBES_AT_ONCE = 48
# A search beside others starts only if the budget holds this much for each.
PARALLEL_BUDGET = 20.0
# Beyond twice what a gradient takes, at most this share of the budget is in flight.
IN_FLIGHT_SHARE = 0.25

# Many dimensions

# Beyond so many, a step goes by a part of the gradient, and is sought in a subspace of this size.
SUBSPACE = 24

# The model's data

# Points per dimension, and per squared dimension: a quadratic has about d²/2 coefficients.
WINDOW_PER_DIMENSION = (10, 0.75)
# The least and most. Beyond the most, a query would take too long.
WINDOW_SIZE = (40, 300)
# In radii. Farther points would drown the detail in rounding.
WINDOW_REACH = 50.0
# They are sought among so many of a search's latest results, and the earlier data.
WINDOW_MEMORY = 4000
# Each source keeps this many points however far, or what is known of it would be lost.
KEPT_PER_SOURCE = 9
# A loss this many typical deviations above its neighbours' is a penalty, not part of a slope.
CLIFF = 1000.0
# Beyond this size, squares overflow.
HUGE = 1e100

# The model's priors. Slopes are shares of the values' spread over the points' extent.

# The broad term's lengthscale: at least this long, or it would fit ripples.
BROAD_LENGTHSCALE = (0.8, 0.7)
BROAD_SLOPE = (1.0, 2.0)
# In radii. Under a longer lengthscale, rounding would drown the region's detail.
LONGEST_LENGTHSCALE = 1e5
# The fine term's lengthscale is in radii, so what is finer than the region passes for noise.
FINE_LENGTHSCALE = (1.0, 1.0)
FINE_SLOPE = (0.05, 2.0)
# A cheap source's own error in each term. It is trusted until the target disagrees.
ERROR_SLOPE = (0.06, 1.5)
# The deviation of its scale about 1, not in logarithms: it may vanish or change sign.
SCALE_WIDTH = 0.6
# Noise, as a share of the nearer values' spread. More would explain away a source's faults.
NOISE = (1e-3, 1.5)
# Its centre for a target that is known to be noisy, and where a fit from cold starts.
PLAIN_NOISE = 0.25
# The deviation of each parameter's log lengthscale about the common one.
STRETCH_WIDTH = 0.45
# That of each shear is this times points / d². With few points, a free metric fits anything.
SHEAR_WIDTH = 0.1
# In more dimensions no window could pin the shears down.
MAX_SHEARED = 24
# The deviation of a source's level, in spreads: as good as unknown.
LEVEL = 10.0

# Fitting

# The shares of the window that must be new before a fit, and before one from cold.
REFIT_SHARE = 0.1
COLD_SHARE = 0.5
# A smaller share of the target's values is enough: any of the first may overturn the trust.
TARGET_REFIT_SHARE = 0.02
# With many workers, they also wait for so many rounds of results, as the workers wait for them.
REFIT_ROUNDS = 0.25
COLD_ROUNDS = 2.0
# Newton steps in each.
WARM_STEPS = 2
COLD_STEPS = 6
# A hyperparameter stays within this many deviations of its prior's centre.
PRIOR_REACH = 6.0
# Most are logarithms, so a longer step would leave the range where the quadratic model holds.
LONGEST_NEWTON_STEP = 1.5
# The fractions of a step that are tried in turn.
BACKTRACKING = (1.0, 0.4, 0.1)
# A fit ends when a step gains less than this many nats.
FIT_TOLERANCE = 0.05
# Added to each variance in proportion to it: the first that keeps a factorisation sound.
JITTERS = (1e-14, 1e-12, 1e-10, 1e-6)
# Correlations below exp(−this) would turn subnormal, which slows every later product.
MAX_DECAY = 100.0

# Failures

# The classifier sees this many of the nearest results.
FAILURE_WINDOW = 80
# The deviation of the log odds by place: large, since most failing regions have a sharp edge.
FAILURE_SHARPNESS = 30.0
# Its lengthscale, in mean distances of the points: long, as the edge is nearly flat up close.
FAILURE_LENGTHSCALE = 2.0
# The share of that variance which a source has to itself.
FAILURE_OWN_SHARE = 0.03
# The variance of a source's log odds of failing anywhere.
FAILURE_CHANCE = 2.0
# Newton steps to the classifier's mode. Sharp edges take about ten.
FAILURE_STEPS = 12
# A step stays where the log odds of failure are below this, or no higher than at the centre.
SAFE_LOG_ODDS = -3.5
# The radius's factor after a step fails at a wall: mild, or the search would stick to the spot.
WALL_SHRINK = 0.9
# Gains differ little from place to place, so a probe's chance of working counts to this power.
RISK_AVERSION = 12
