"""The `cograsp` command: parsing and printing only."""
