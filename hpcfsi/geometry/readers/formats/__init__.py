"""A module for each format. Its `READERS` maps suffixes to functions from a `Source` to a `Listing`."""
