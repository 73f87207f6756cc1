"""The system around a battery: time series, a vehicle, a DC link and state machines."""
