"""Who circulates and who scrubs, through the day."""
