"""The few kinds of constraint that rules compile to. Stages know these, and no rule."""
