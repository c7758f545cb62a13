site_name: vesort-exact
site_description: Exact results for the Vagne–Sens model of vesicular sorting
use_directory_urls: false # so that the site opens from disk
strict: true
exclude_docs: "*.py"
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
not_in_nav: /source/
hooks:
  - docs/site/hooks.py
theme:
  name: material
  font: false # nothing is fetched from the network
  palette:
    primary: teal
  features: [content.code.copy, navigation.footer, navigation.indexes]
extra_css: [site/style.css]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            heading_level: 2
            members: false
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
markdown_extensions:
  - admonition
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Which method?: choosing.md
  - The model: model.md
  - Gallery: gallery.md
  - Get answers:
      - sorting-times.md
      - tables.md
      - large-systems.md
      - time-course.md
      - sizes.md
      - variants.md
      - fitting.md
      - own-chains.md
  - Judge a simulator:
      - validation.md
      - other-simulators.md
      - verdicts.md
  - Theory:
      - theory.md
      - paper.md
      - Derivations: [] # filled in from derivations/
  - Reference:
      - commands.md
      - api/index.md
      - api/theory.md
      - api/simulate.md
      - api/validate.md
      - api/fit.md
      - api/plots.md
      - examples.md
      - limits.md
  - Inside:
      - methods.md
      - matrix-free.md
      - performance.md
      - development.md
