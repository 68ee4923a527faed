site_name: neat-rl-agent
site_description: NEAT, CMA-ES and residual learning as one Stable-Baselines3 algorithm, with reading environments
use_directory_urls: false  # Every page lies beside images/, as in the repository.
exclude_docs: |
  *.py
  __pycache__/
extra_css: [site/style.css]
hooks: [docs/site/hooks.py]
watch: [README.md, CHANGELOG.md, examples]

theme:
  name: material
  font: false  # The site needs no network.
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

nav:
  - Home: index.md
  - Training agents:
      - Coming from SB3: sb3.md
      - Evaluate, show, export: inspect.md
      - Shrinking: shrinking.md
      - Microcontrollers: chips.md
      - Grids and pictures: pictures.md
      - Goals: goals.md
      - Learning from logs: logs.md
      - Memory: memory.md
      - Workers and Ray: scaling.md
      - Comparing algorithms: compare.md
      - Benchmarks: benchmarks.md
  - Modelling reading:
      - Watching a reader: reading.md
      - Experiments: experiments.md
      - Fitting a reader: fitting.md
      - Corpora: corpora.md
      - Environments: environments.md
      - Readers against people: reading-findings.md
  - Reference:
      - Settings: settings.md
      - Commands: commands.md
      - "API: training agents": api.md
      - "API: modelling reading": api-reading.md
      - Examples: examples.md
      - The file format: file-format.md
      - Changelog: changelog.md
  - How it works:
      - The default search: search.md
      - The algorithm: algorithm.md
      - Contributing: contributing.md
      - Licence: licence.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - attr_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 4}

plugins:
  - search:
      separator: '[\s\-,:=()\[\]"/]+|\.(?!\d)'
  - mkdocstrings:
      handlers:
        python:
          paths: [., envs]
          options:
            docstring_style: sphinx
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            filters: ["!^_"]
            group_by_category: false
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 80
            show_bases: false
            show_root_heading: true
            show_labels: false
            show_root_toc_entry: false
            show_source: false
