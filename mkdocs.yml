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
  - How to:
      - vines.md
      - selection.md
      - estimators.md
      - margins.md
      - discrete.md
      - missing.md
      - dependent_rows.md
      - covariates.md
      - series.md
      - many.md
      - pymc.md
      - posterior.md
      - hierarchical.md
      - conditional.md
      - prediction.md
      - uncertainty.md
      - plots.md
      - saving.md
      - migrating.md
      - troubleshooting.md
  - Reference:
      - conventions.md
      - families.md
      - formats.md
      - api.md
      - reliability.md
      - performance.md
  - Beside the papers:
      - papers/estimators.md
      - papers/selection.md
      - papers/conditional.md
      - papers/differences.md
  - Developing:
      - architecture.md
      - extending.md
