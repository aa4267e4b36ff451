"""Every way to admit every case, and the limits that each uses."""
