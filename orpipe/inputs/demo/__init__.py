"""A generated hospital to try orpipe on."""
