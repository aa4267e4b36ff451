"""What each job does on a site: what it reads, what it can reuse, and what it publishes."""
