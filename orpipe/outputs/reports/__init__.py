"""Reports, workbooks and calendars, made from the published database alone."""
