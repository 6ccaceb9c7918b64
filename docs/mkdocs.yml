# The site is the repository's own Markdown, so that a link works in both.
site_name: disco_robotarium
docs_dir: ..
exclude_docs: |
  /*
  !/README.md
  # The theme's own files pass through this filter too.
  !/css/**
  !/js/**
  !/img/**
  !/webfonts/**
  !/search/**
  !/benchmarks/README.md
  !/examples/README.md
  !/disco_robotarium/**/README.md
  !/docs/*.md
  !/media/*.png
  !/media/*.gif
  !/benchmarks/*.py
  !/disco_robotarium/**/*.py
  !/examples/**/*.py
  !/examples/*.ipynb
  !/experiments/*.py
theme: mkdocs
markdown_extensions: # GitHub's own syntax for mathematics: $...$, and fences named `math`
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: arithmatex
          format: !!python/object/apply:pymdownx.arithmatex.arithmatex_fenced_format
            kwds: { mode: generic }
  - pymdownx.highlight:
      use_pygments: false # the theme highlights code itself
extra_javascript:
  - https://cdn.jsdelivr.net/npm/mathjax@3.2.2/es5/tex-chtml.js
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
  links:
    not_found: warn
nav:
  - README.md
  - Guide:
      - docs/tutorial.md
      - docs/tasks.md
      - docs/own-costs.md
      - docs/own-controller.md
      - docs/real-robots.md
      - docs/networks.md
      - docs/records.md
      - docs/tuning.md
  - Reference:
      - docs/method.md
      - docs/results.md
      - docs/commands.md
      - docs/api.md
  - For maintainers:
      - docs/development.md
not_in_nav: |
  /*/**/README.md
