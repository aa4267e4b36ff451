"""Hands each stage its problem and turns its outcome into tables. It stores nothing."""
