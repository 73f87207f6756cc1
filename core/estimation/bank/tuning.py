"""Every tuned number of the bank."""

CAPACITY_STD, AGEING_CAPACITY_STD = 0.1, 0.2  # Shares of capacity. A cell with modes is expected to age.
BIAS_STD_H = 100  # The bias of a usual sensor would empty the cell in this time.
CAPACITY_TRUST = 0.7  # The chance that the cell file's capacity is right.
