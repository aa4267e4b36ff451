"""Works out from their names and headers which export is which table, for `orpipe init --from`."""
