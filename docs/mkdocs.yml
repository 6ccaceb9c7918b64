# The site is the repository's own Markdown, so that a link works in both.
site_name: disco_robotarium
docs_dir: ..
exclude_docs: |
  /*
  !/README.md
  !/docs/*.md
  !/media/*.png
  !/media/*.gif
  !/benchmarks/*.py
  !/disco_robotarium/**/*.py
  !/examples/**/*.py
  !/examples/*.ipynb
  !/experiments/*.py
theme: readthedocs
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
      - docs/upload.md
      - docs/real-robots.md
      - docs/policies.md
      - docs/maps.md
      - docs/missions.md
      - docs/experiments.md
      - docs/networks.md
      - docs/values.md
      - docs/studies.md
      - docs/controller.md
      - docs/extending.md
      - docs/symptoms.md
  - Background:
      - docs/method.md
      - docs/extensions.md
      - docs/planner.md
      - docs/prediction.md
      - docs/numerics.md
      - docs/results.md
      - docs/performance.md
      - docs/glossary.md
  - Reference:
      - docs/api.md
      - docs/commands.md
      - docs/files.md
      - docs/testbed.md
      - docs/messages.md
      - docs/development.md
