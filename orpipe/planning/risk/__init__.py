"""Plans and judges a week's lists against durations and stays that vary."""
