"""Where a difference is only rounding. Each is relative, and says to what."""

# A feature is constant below this variance ÷ mean², as Welford's update leaves it.
CONSTANT_VARIANCE = 1e-26
# The same for a spread ÷ mean, taken in one pass over a table.
CONSTANT_SPREAD = 1e-13
# The same for a centred sum of squares ÷ the plain sum that it was taken from.
CANCELLED = 1e-11
# The same for the sums over bins, from which several others are taken in turn.
CANCELLED_IN_BINS = 1e-9
# A column is collinear with others when they leave less than this of its variance.
COLLINEAR = 1e-12
# This part of its diagonal keeps a Gram matrix invertible.
JITTER = 1e-10
# The same where the matrix is swept again and again.
SWEEP_JITTER = 1e-8
