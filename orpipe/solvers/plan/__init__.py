"""Room, start and crew for the week."""
