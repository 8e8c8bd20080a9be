site_name: fatigue-kernels
site_description: Fit, compare and predict fatigue curves
strict: true
use_directory_urls: false
hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.footer, search.highlight]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [griffe_sphinx, unpack_typeddict]
            filters: ["!^_"]
            inherited_members: true
            line_length: 80
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_docstring_parameters: false
            show_if_no_docstring: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - questions.md
  - input-files.md
  - audit.md
  - Jobs:
      - A weld class: weld-class.md
      - A load history: load-histories.md
      - Strain-life constants: models/strain-life.md
      - Inspections: inspections.md
      - groups.md
      - ratios-and-covariates.md
      - A found crack: found-crack.md
      - test-plans.md
      - A database: databases.md
      - A plugin: plugins.md
  - Models:
      - choosing.md
      - flexible, auto: models/flexible.md
      - astm, nelson, pascual-meeker: models/lines.md
      - knee: models/knee.md
      - random-fatigue-limit: models/random-fatigue-limit.md
      - shen-linear, shen-bilinear: models/shen.md
      - kohout-vechet: models/kohout-vechet.md
      - coffin-manson: models/coffin-manson.md
      - inverse-gaussian: models/inverse-gaussian.md
      - castillo-hadi: models/castillo-hadi.md
      - psn: models/psn.md
      - likelihood-interval: models/likelihood-interval.md
      - informed: models/informed.md
      - normal, lognormal, weibull: models/one-level.md
      - staircase: models/staircase.md
      - paris, gamma-process: crack-growth.md
  - Evidence: [bounds.md, coverage.md, validation.md, performance.md]
  - Reference:
      - design-curves.md
      - plots-and-reports.md
      - reference/commands.md
      - reference/python.md
      - reference/plugin.md
      - reference/remarks.md
      - compatibility.md
      - glossary.md
      - bibliography.md
      - architecture.md
      - contributing.md
