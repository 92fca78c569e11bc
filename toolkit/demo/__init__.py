"""The simulated wearer and the made-up records of `toolkit serve --demo`."""
