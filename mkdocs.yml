site_name: linscuc
site_description: Security-constrained unit commitment on linopy and xarray
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
use_directory_urls: false

validation:
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_signature_annotations: true
            separate_signature: true
            members_order: source
            docstring_options:
              warn_missing_types: false
              returns_multiple_items: false
              returns_named_value: false
