site_name: windray
strict: true
use_directory_urls: false
exclude_docs: generate.*
not_in_nav: /index.md  # the site's name links to it
theme:
  name: mkdocs
  highlightjs: false  # it would be fetched from another host
  navigation_depth: 2

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Tutorial: tutorial.md
  - Reliability engineer:
      - engineer/morning.md
      - engineer/alert.md
      - engineer/answering.md
      - engineer/limits.md
      - engineer/month.md
  - Data engineer:
      - data-engineer/connect.md
      - data-engineer/nightly.md
      - data-engineer/cluster.md
      - data-engineer/sharing.md
      - data-engineer/integrations.md
      - data-engineer/failures.md
      - data-engineer/changes.md
      - data-engineer/python.md
      - data-engineer/plugins.md
  - Reference:
      - reference/config.md
      - reference/commands.md
      - reference/tables.md
      - reference/api.md
      - reference/exports.md
      - reference/workspace.md
      - glossary.md
      - Methods:
          - methods/index.md
          - methods/scores.md
          - methods/drift.md
          - methods/limits.md
          - methods/peers.md
          - methods/feeds.md
          - methods/outages.md
          - methods/performance.md
          - methods/production.md
          - methods/stops.md
          - methods/alerts.md
          - methods/backtests.md
      - Models:
          - models/index.md
          - models/nbm.md
          - models/ctsan.md
          - models/mstfan.md
          - models/secnn.md
          - models/t2v_lstm.md
          - models/gated_fusion.md
      - results.md
      - sizing.md
      - simulator.md
  - Maintainer:
      - architecture.md
      - development.md
