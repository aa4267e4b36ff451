"""The compiled ruin-and-recreate search, and the bounds that use its tables."""
