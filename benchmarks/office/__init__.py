"""Half a year of a generated booking office, run by orpipe and by a clerk who also holds time back."""
