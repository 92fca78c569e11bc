"""The simulated world: forearm, hand, objects, wearer and device emulators."""
