# For `dagster dev` in this checkout, with no DAGSTER_HOME. A site's own instance is in its state folder.
telemetry:
  enabled: false
nux:
  enabled: false
