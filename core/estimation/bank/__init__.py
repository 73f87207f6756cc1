"""The recommended estimator: a bank of Kalman filters on SOC, capacity, resistance and current bias."""
