"""Questions about a week: what a hand-made schedule breaks, and what would let a case in."""
