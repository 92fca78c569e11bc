"""The far end of each device's wire, so that the real drivers run with no hardware."""
