"""Every tuned constant of the mixture. ``docs/groups.md`` lists them with their reasons."""

from typing import NamedTuple


class Effort(NamedTuple):
    """How hard each row of the table is searched for. A cycle is three steps of EM."""

    fewest_tried: int  # K runs at least this far
    splits: int  # starts that split a class of the fit with one fewer
    added: int  # starts that give a class to a subject who fits badly
    trial_cycles: int  # for every start
    finished: int  # starts that are then run to the end, at most
    cycles: int  # to the end, at most
    looser: float  # times ``TOLERANCE``


# Which models are compared
MOST_CLASSES = 30
SMALLEST = 4  # subjects in each class of a fit that may be chosen
SMALL_SHARE = 0.05  # a class under this share is flagged
FEWEST_EVENTS = 5  # of a joint model
LEAST_OWN_NOISE = 0.0025  # a class's noise variance, over that of the one population
FEWEST_DEGREES, MOST_DEGREES = 2.5, 200.0  # of freedom, of t effects

# How hard they are searched for
FEWEST_SEARCHED, MOST_SEARCHED = 1000, 5000  # subjects in a band, the fewer the wider it is
SEARCHED_ENTRIES = 60_000  # of the subjects' information, which sets that number
SEARCHED_WHOLE = 10_000  # subjects, for a narrow whole curve of normal outcomes
# Variances that a start adds to a covariance, in units of the noise's: since 0 is a stationary
# point, and since effects that were estimated scatter less than the true ones.
OFF_ZERO, WIDENING = 0.02, 0.3
NO_VARIANCE = 1e-9  # stands for 0 in a covariance, which must be inverted
THOROUGH = Effort(5, 12, 3, 3, 6, 200, 1)  # a narrow band, whose table other programs can check
LIGHT = Effort(3, 1, 0, 1, 1, 30, 40)  # a wide band, where each step is dear; and a sketch
REFITTING = Effort(3, 4, 1, 4, 2, 120, 10)  # the whole curve of outcomes that are not normal
JOINT = Effort(4, 8, 2, 3, 3, 200, 5)  # normal outcomes with a part that EM lacks
EXACT = Effort(5, 8, 2, 3, 4, 200, 1)  # other families with no random effects
MOST_ARRANGEMENTS = 12  # of given degrees among the classes, that are run to the end
TRIAL_SUBJECTS = 2000  # on which the starts are compared
TOLERANCE = 5e-4  # in log likelihood, for each thousand subjects
REFIT_TOLERANCE = 2e-3  # the same, on the likelihood of outcomes that are not normal
SAME = 0.01  # in log likelihood, within which two starts reached the same maximum
REACHED = 3  # no more starts are run to the end once this many have reached the best
PROBES = (8, 12, 20, 30)  # values of K that are tried once, past the point where BIC rose

# Bands
NARROW = 6  # a band of up to this many columns is seen only as it is
WIDEST = 16  # directions in which a wider band is seen
VIEW_SHARES = (0.7, 0.9)  # of the variation beyond the first direction, one for each further view

# Valleys. A depth is in standard errors of the counts.
CLEAR = 2.2  # the depth of a valley that chance seldom gives
WIDE_CLEAR = 2.7  # the same in a wide band, which is searched in several views
FAIR = 1.5  # beside a clear valley, the depth that keeps a further pair apart
FAINT = 1.0  # the depth that keeps a pair apart in a tentative answer
SHALLOW = 0.8  # a floor above this share of the lower peak is no valley, however many are counted
# In a narrow band, the distance between the closest two classes across a valley matters too. It is
# in standard deviations of a typical subject's estimate, within a class.
NEAR = 3.5  # closer than this, a valley is at best faint: a curved population has such dips
FAR = 6.0  # beyond this, a fair valley is clear: few subjects cannot give a deeper one

# The verdict
DECISIVE = 10  # a difference in BIC
LITTLE_SUPPORT = 0.05  # for one group, under which a clear valley is believed
SOME_DOUBT = 0.1  # the support for rows with a clear valley, from which one group is unclear
ENOUGH_SUBJECTS = 30  # with fewer, finding no groups says little
LEAST_SIGNAL = 0.5  # variance between subjects over that of noise, in the best direction
FEWEST_PATTERNS = 30  # of answers that a subject could give; four of yes or no have only 16
UNEQUAL_NOISE = 3  # the noise of the noisiest tenth of subjects over that of the steadiest

# The audit
ROUNDING = 0.005  # in log likelihood, by which a model may fall below one that is nested in it
SINGULAR = 0.01  # a variance within a class, over a typical subject's noise in that direction
AT_FLOOR = 1.1  # a variance within this factor of its floor rests on it
NO_EVENTS = 0.05  # expected in a class, whose hazard then has no finite logarithm

# Uncertainty
REFITS = (20, 100)  # fewest and most
LIKELIHOOD_REFITS = 30  # the most, where each is on the likelihood of outcomes that are not normal
REPLICATES, EXCEEDING = 99, 10  # of the bootstrap test, which ends once this many exceed the data
