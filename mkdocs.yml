site_name: namiyoke
site_description: Probabilistic design of breakwaters on JAX and NumPyro
exclude_docs: |
  /hooks/
  /reference/reproduce.*

theme:
  name: material
  font: false  # the site loads nothing from elsewhere
  icon:
    logo: material/waves
  palette:
    primary: blue grey
    accent: teal
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight
extra:
  generator: false
  polyfills:
    - iframe-worker.js  # in place of the one that the offline plugin would fetch
extra_css:
  - manual.css

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks:
  - docs/hooks/equations.py
  - docs/hooks/outside_files.py
  - docs/hooks/reference.py

plugins:
  - offline  # the pages and their search also work when opened as files
  - search:
      separator: '[\s\-_.,:;/()\[\]]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options:  # Griffe does not see the arguments of a named tuple
              warn_missing_types: false
              warn_unknown_params: false
            docstring_section_style: list
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 2

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/breakwater.md
      - tutorials/design-point.md
      - tutorials/sampling.md
      - tutorials/calibration.md
      - tutorials/remaining-life.md
  - How to:
      - Structures:
          - how-to/run-a-case.md
          - how-to/whole-breakwater.md
          - how-to/design.md
          - how-to/warnings.md
          - how-to/tables.md
      - Measurements:
          - how-to/records.md
          - how-to/fit.md
          - how-to/calibrate.md
          - how-to/surveys.md
      - Research:
          - how-to/own-model.md
          - how-to/black-box.md
          - how-to/own-sampler.md
          - how-to/own-study.md
      - Reliability methods:
          - how-to/choose-a-method.md
          - how-to/variables.md
          - how-to/observations.md
          - how-to/sobol-indices.md
      - Computing:
          - how-to/long-runs.md
          - how-to/cluster.md
  - Theory:
      - Models:
          - theory/waves.md
          - theory/real-site.md
          - theory/pressure.md
          - theory/overtopping.md
          - theory/caisson.md
          - theory/rubble.md
          - theory/sliding.md
          - theory/armor.md
          - theory/stability.md
          - theory/reef.md
          - theory/combination.md
      - Reliability methods:
          - theory/standard-space.md
          - theory/form.md
          - theory/sorm.md
          - theory/systems.md
          - theory/monte-carlo.md
          - theory/importance-sampling.md
          - theory/line-sampling.md
          - theory/cross-entropy.md
          - theory/subset-simulation.md
          - theory/automatic.md
          - theory/conditional.md
          - theory/sobol-indices.md
      - Lifetimes and design:
          - theory/lifetimes.md
          - theory/conditional-monte-carlo.md
          - theory/two-stage.md
          - theory/design.md
          - theory/partial-factors.md
      - Learning from data:
          - theory/extremes.md
          - theory/calibration.md
      - bibliography.md
  - Reference:
      - Python:
          - reference/interface.md
          - reference/physics.md
      - Commands and cases:
          - reference/commands.md
          - reference/results.md
          - reference/keys.md
      - Evidence:
          - reference/validation.md
          - reference/sampling.md
          - reference/performance.md
      - The project:
          - reference/architecture.md
          - CONTRIBUTING.md
          - CHANGELOG.md
