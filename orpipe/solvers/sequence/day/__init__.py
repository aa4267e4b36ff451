"""The day as the search and the model both see it: jobs, and what they compete for."""
