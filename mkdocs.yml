site_name: capmetrics
theme:
  name: readthedocs
  highlightjs: false  # it would come from another host
extra_css: [style.css]
hooks: [scripts/typeset.py]
nav:
  - Getting started: index.md
  - Tutorials:
      - Substitution in US industries: studies/substitution.md
      - Capital accounts for Canada: studies/accounts.md
      - Productivity of Chilean plants: studies/productivity.md
      - Reallocation among Colombian plants: studies/reallocation.md
      - A cut in the US corporate tax: studies/tax-reform.md
      - A fit that the data reject: studies/failed-fit.md
  - How-to guides:
      - Choose a method: methods.md
      - Recipes: recipes.md
      - Read files and official sources: files.md
      - Fit each group: groups.md
      - Make tables, plots and reports: output.md
      - Use the command line: command-line.md
      - Call it from C++: cpp.md
      - Come from Stata or R: stata-and-r.md
      - Use several machines: large-data.md
      - Upgrade: upgrading.md
      - Contribute: contributing.md
  - Explanation:
      - Verdicts: verdicts.md
      - Inference: inference.md
      - Two biases: biases.md
      - Corrections to the five papers: corrections.md
      - What has been checked: validation.md
      - Published results: published.md
      - Speed: speed.md
  - "Reference: measures":
      - Capital stocks: measures/stocks.md
      - Capital accounts: measures/accounts.md
      - User cost: measures/user-cost.md
      - Tax: measures/tax.md
      - Indexes and productivity: measures/productivity.md
      - Reallocation and misallocation: measures/reallocation.md
  - "Reference: models":
      - Substitution by low-pass filter: models/lowpass.md
      - Substitution in a long panel: models/long-panel.md
      - Substitution by distributed lag: models/distributed-lag.md
      - Embodied technical change: models/embodied.md
      - Production functions: models/production.md
      - Adjustment costs: models/adjustment-costs.md
      - Investment and q: models/investment-q.md
      - Maintenance: models/maintenance.md
      - Linear regression: models/linear.md
      - Nonlinear least squares and CES: models/nonlinear.md
      - Your own equations: models/gmm.md
  - "Reference: the software":
      - Panels and expressions: panels.md
      - Python functions: reference.md
      - C++ headers: cpp-headers.md
      - Platforms: platforms.md
      - Papers and data: references.md
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - tables
  - fenced_code
  - codehilite: {noclasses: true, guess_lang: false}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            allow_inspection: false
            show_source: false
            show_bases: false
            show_root_toc_entry: false
            show_root_full_path: false
            merge_init_into_class: true
            filters: public
            docstring_options: {returns_multiple_items: false}
            heading_level: 3
