"""Half a year of a generated hospital, planned by orpipe and by a booking clerk's rule."""
