"""The profile: its schema, its checks and the shipped profiles."""
