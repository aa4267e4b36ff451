"""What would let a case into a finished week."""
