"""Every tuned number of the bank. A `_C` is a current in units of 1C, and an `_ERRORS` is in the fit's error.

Each comment says what the number guards against. None of them is derived exactly.
"""

# The first guesses.
CAPACITY_STD, AGEING_CAPACITY_STD = 0.1, 0.2  # Shares of capacity. A cell with modes is expected to age.
BIAS_STD_H = 100  # The bias of a usual sensor would empty the cell in this time.
CAPACITY_TRUST = 0.7  # The chance that the cell file's capacity is right, as it mostly is.
BIAS_TRUST = 0.5  # The chance that the sensor has no bias worth the name; nothing tells beforehand.
SMALL_BIAS_C, SMALL_FADE = 0.001, 0.003  # A bias, and a share of capacity, too small to move SOC much.
ENDS_STD = 0.0015  # Two charges end about this far apart, so SOC is defined no more closely.
GAIN_STD = 0.01  # Of a current sensor. Capacity is found in its amperes, so no data can show this error.

# The hypotheses.
WIDTH_STD = 0.6  # The deviation of each, in spacings, so that neighbours overlap.
NEARLY_FULL_SOC, FULL_STD = 0.97, 0.001  # The OCV is steep above the first; a charger ends within the second.
HOPELESS = -15.0  # The logarithm of a weight from which none comes back.
AGREE_VARIANCES, AGREE_RATIO = 0.1, 1.6  # Two this near in SOC, and in its variance, would stay alike.

# What came before the start.
PAST_LOAD_C, CHARGED_LOAD_SHARE = 0.2, 0.1  # A usual drive's mean, and the share that a charge tapers to.
PAST_STD = 0.3  # The share by which that load may differ from the load since.
HYSTERESIS_STD, CHARGED_HYSTERESIS_STD = 0.8, 0.25  # Shares of its limit. After a charge its side is known.
FIRST_S, FIRST_LOAD_H = 60.0, 20  # Means of the load start with this long at C/20, lest a pulse decide.
STEADY_SHARE, STEADY_S = 0.1, 10.0  # A load is steady if it varies by less than this share, for this long.
FORGOTTEN_S = 36000.0  # Nothing of the past is left by then, and single precision could not count on.
PAUSE_S, IDLE_C = 30.0, 0.02  # A longer wait, at less than this load, is no pause in a drive but a rest.
MOST_DECAYS = 16.0  # In time constants. Nothing is left by then, and numbers that underflow are slow.

# What came between the samples.
LOAD_S = 5.0  # About as long as a vehicle's load lasts.
ROUGH_C, ROUGH_SAMPLES = 0.02, 10.0  # Steps of this size, over this many samples, are of a varying load.
UNSEEN_STD = 0.7  # Of the charge between two samples, in their difference: each is off by 1/√2 of that.
RUN_ON_S = 200.0  # How long a load may last after its log has stopped.

# The voltage's errors. A circuit is wrong by a share of its own polarisation, and for minutes at a time.
# Believing each sample as far as the sensor deserves would turn that error into SOC.
NOISE_V, NOISE_OF_LOAD = 0.02, 0.25  # Of one second's mean: at rest, and as a share of the polarisation.
NOISE_ERRORS = 1.5  # Where the model is poor, so is its answer to each pulse.
NOISE_OF_STEP = 1.5  # In R0 times a step of current, since the two sensors do not sample at once.
NOISE_OF_PAST = 5.0  # In the polarisation of a past load that the first seconds only suggest.
FAST_ERRORS, FAST_S = 1.3, 100.0  # The error that follows the load. In use it is larger than in the fit.
SLOW_ERRORS, LEAST_SLOW_V = 2.0, 0.002  # The OCV's error, which even a perfect fit has on another cell.
SLOW_SOC, SLOW_S = 0.25, 8000.0  # It is renewed by moving along the table, or by a long relaxation.
AHEAD_H = 0.1  # The surface of an electrode is ahead of its bulk by this long of a steady current.
MISFIT_S = 1800.0  # The span over which the model is seen to be worse than its file says. Doubt is quicker.
MISFIT_SHARE = 0.5  # Of the mean square miss, which must exceed what is expected: chance gives as much.
PAIR_ERROR = 0.06  # The share of an RC voltage that is wrong, apart from what all resistances share.
TAILS = 4.0  # The degrees of freedom of the innovations' Student distribution: large ones are common.
OUTLIER_STDS = 5.0  # Beyond this a sample is a fault, and corrects nothing.

# How far the states wander.
SOC_PER_ROOT_H, BIAS_C_PER_ROOT_H = 0.0005, 0.0002  # Counting is nearly exact, and a bias drifts slowly.
FADE_PER_ROOT_SOC, GROWTH_PER_ROOT_SOC = 0.003, 0.05  # Shares. Capacity only ages; R also varies with SOC.
FADE_OF_FADE = 0.03  # A cell that has faded goes on fading, the faster the more it has lost.
LEAST_PAIR_VARIANCE = 1e-20  # In V², so that P does not underflow in a long rest.

# Slopes, and the trend of the modes.
REACH_VARIANCES = 3.0  # A slope is taken between the sigma points of a Gaussian.
LEAST_SOC_REACH = 0.003  # A slope is taken over this much SOC at least, to bridge the table's kinks.
LEAST_FADE_REACH = 0.15  # And over this share of capacity, since close modes differ mostly by chance.
LEAST_RATIO = 0.1  # Of the first capacity to the one that is probed, which keeps that positive.
BEYOND = 0.5  # How far the trend is followed, as a share of the modes' range; it is unproven there.
LEAST_SHARE = 0.2  # Of the smaller mode's value, so that the trend takes none through zero.
TINY = 1e-9  # In Ω or Ah: stands in for a divisor of zero.

# When to start again.
DOUBT_S, DOUBT_SHARE = 60.0, 0.25  # The span of the mean miss, and the most that one sample adds to it.
RESTED_S = 600.0  # After a pause this long, one sample counts for the whole span.
KEPT_WEIGHT, KEPT_STD = 10.0, 0.02  # The old estimate is as likely as all others, and this much less sure.
JUMP_SOC = 0.3  # The usual size of a jump, such as a charge that was not logged.
DOUBT_OF_LOAD = 0.15  # The share of the polarisation that a sound estimate may miss by.
LOST_STDS, MOST_MISS_STDS = 4.0, 8.0  # The mean miss that chance cannot explain; a spike counts as no more.
LEAST_FADE, MOST_FADE = -0.7, 4.0  # No cell has over three times its capacity, or under a fifth of it.
LEAST_GROWTH, MOST_GROWTH = -0.9, 10.0  # Nor a tenth of its resistance, or eleven times that.
