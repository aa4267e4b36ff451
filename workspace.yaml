# Serves the site in ORPIPE_SITE, or demo-site. `orpipe ui SITE` does the same, and turns telemetry off.
load_from:
  - python_module:
      module_name: orpipe.definitions
      attribute: standalone
      location_name: orpipe
