"""A made-up network with a known truth, for the demo and the tests."""
