"""Times orpipe on the generated sites, beside two baselines."""
