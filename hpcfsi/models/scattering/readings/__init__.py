"""The tables and the sizes of the bars, from the readings of either scheme."""
