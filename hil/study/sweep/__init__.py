"""A scenario run many times with other values, measured and ranked."""
