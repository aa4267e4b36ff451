"""Weeks to come: when each patient can expect surgery, and what a change would buy."""
