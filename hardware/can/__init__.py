"""A BMS on a CAN bus. Only `settings` can be imported without the extra `can`."""
