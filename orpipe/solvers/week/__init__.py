"""A period as the stages see it: its cases, its compiled rules, and what is plain before any search."""
