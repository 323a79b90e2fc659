"""The parts of the tests that compare going through Varve with going straight to the origin."""
