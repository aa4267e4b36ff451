"""A draft: made by a weekly run, `move` or `restore`, and ended by `approve` or `discard`.

Whatever changes the draft holds the lock of the weeks. Days and repairs never take that lock, so `approving`
judges the draft against what they have published meanwhile.
"""
