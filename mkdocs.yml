site_name: minorant
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
exclude_docs: scripts/
hooks: [docs/scripts/formulas.py]
validation: { omitted_files: warn, anchors: warn, unrecognized_links: warn }
markdown_extensions: [mkdocs-click, pymdownx.highlight, pymdownx.superfences, { toc: { permalink: true } }]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [master, oracles]
          options:
            heading_level: 3
            preload_modules: [minorant_oracles]
            merge_init_into_class: true
            show_root_heading: true
            show_source: false
            filters: ["!^_"]
nav:
  - index.md
  - tutorial.md
  - Solve a file or a model:
      - models.md
      - pypsa.md
      - stochastic.md
      - integer-recourse.md
      - commitment.md
      - grid.md
      - brazil.md
      - studies.md
      - expansion.md
      - flow.md
      - p-median.md
      - files.md
  - Write your own parts: [oracles.md, blocks.md, coupling.md]
  - Run for days: [checkpoints.md, ray.md, service.md, workers.md, deployment.md, runbook.md]
  - Understand: [methods.md, interior-point.md, bounds.md, benchmarks.md, architecture.md]
  - Reference: [api.md, command.md, flags.md, protocol.md]
