"""The day as a mixed-integer model, for proofs."""
