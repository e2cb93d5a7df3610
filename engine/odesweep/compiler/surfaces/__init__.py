"""The surfaces on which equations jump as a state changes, and sliding along them."""
