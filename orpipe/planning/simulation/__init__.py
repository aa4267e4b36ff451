"""Replays a day with drawn durations, to show its risk."""
