"""The usual spellings of each kind of value. A reader raises ValueError for text it cannot read."""
