"""All that the command line does, as functions. Users take them from the top of the package."""
