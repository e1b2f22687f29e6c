site_name: skhedge
strict: true
theme:
  name: material
  font: false
nav:
  - index.md
  - ensembles.md
  - members.md
  - production.md
  - tables.md
  - frames.md
  - recipes.md
  - migrating.md
  - choosing.md
  - method.md
  - benchmarks.md
  - api.md
  - changelog.md
  - architecture.md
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
