# Serves the site in ORPIPE_SITE, or demo-site. `orpipe ui SITE` does so too, with the runs of the command line.
load_from:
  - python_module:
      module_name: orpipe.definitions
      attribute: standalone
      location_name: orpipe
