"""The `orpipe` command. Each command imports what it needs, so that `--help` and `sql` start at once."""
