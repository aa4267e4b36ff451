"""The hospital and its schedules as plain frozen objects, and the rules that all stages share."""
