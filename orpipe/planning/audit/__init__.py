"""What a schedule or roster made by hand breaks."""
