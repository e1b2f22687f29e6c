site_name: skhedge
strict: true
theme:
  name: material
  font: false
nav:
  - index.md
  - Guides: [scikit-learn.md, river.md, production.md, intervals.md, tables.md, quantiles.md, probabilities.md, recipes.md]
  - Input: [members.md, frames.md]
  - choosing.md
  - method.md
  - guarantees.md
  - saving.md
  - changelog.md
  - deploying.md
  - migrating.md
  - benchmarks.md
  - paper.md
  - Developing: [architecture.md, contributing.md]
  - api.md
exclude_docs: "*.py"
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.snippets:
      check_paths: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            extensions: [docs/shared_text.py]
            show_root_heading: true
            show_source: false
            show_bases: false
            inherited_members: true
            merge_init_into_class: true
            heading_level: 3
            filters: ["!^_"]
            show_if_no_docstring: false
