"""The simulated cell and pack, and the sensors that see them."""
