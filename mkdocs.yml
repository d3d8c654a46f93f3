site_name: linscuc
site_description: Security-constrained unit commitment on linopy and xarray
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
use_directory_urls: false

nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
  - How to:
      - how-to/pypsa.md
      - how-to/secure-plan.md
      - how-to/rts-gmlc.md
      - how-to/infeasible.md
      - how-to/add.md
      - how-to/emission-cap.md
      - how-to/maintenance.md
      - how-to/own-constraint.md
      - how-to/warm-start.md
      - how-to/scenarios.md
      - how-to/daily-loop.md
      - how-to/market-year.md
      - how-to/redispatch.md
      - how-to/adequacy.md
      - how-to/ac-power-flow.md
  - Reference:
      - dataset.md
      - input.md
      - tables.md
      - pypsa.md
      - formats.md
      - cli.md
      - api.md
      - solvers.md
      - secure.md
      - results.md
      - check.md
      - studies.md
      - stochastic.md
      - markets.md
      - adequacy.md
      - bench.md
  - Explanation:
      - formulation.md
      - method.md
      - benchmarks.md
      - architecture.md
      - contributing.md

validation:
  omitted_files: warn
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
