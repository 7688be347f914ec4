site_name: pccmodels
site_description: Vine copulas for PyMC
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: { permalink: true }
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - tutorial.md
  - Build a model:
      - vines.md
      - selection.md
      - estimators.md
      - margins.md
  - Fit your kind of data:
      - discrete.md
      - missing.md
      - covariates.md
      - conditional.md
      - dependent_rows.md
      - series.md
      - many.md
  - Go Bayesian:
      - pymc.md
      - posterior.md
      - hierarchical.md
  - Get answers:
      - prediction.md
      - uncertainty.md
      - plots.md
  - Work with other tools:
      - sklearn.md
      - saving.md
      - migrating.md
  - Look something up:
      - compatibility.md
      - troubleshooting.md
      - conventions.md
      - families.md
      - formats.md
      - api.md
  - See the evidence:
      - reliability.md
      - performance.md
      - papers.md
  - Work on the library:
      - architecture.md
      - extending.md
