"""Tables on the disk: a CSV file for each, and one HDF5 file for all. Nothing here communicates."""
