"""What a run stores so that it can go on, and whether that belongs to the case in hand."""
