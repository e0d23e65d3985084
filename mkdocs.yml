site_name: lagpm
site_description: Count patterns in large graphs by compiling them into sparse linear algebra
site_dir: build/site
# The built pages then also open from a folder, without a server.
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
watch: [lagpm, notebooks]

theme:
  name: material
  font: false  # or else the pages would fetch their fonts
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey }
extra_css: [style.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      enable_inventory: false
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            extensions: [docs/hooks.py]
            filters: ["!^_", "!^sort$"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - Home: index.md
      - install.md
      - tutorial.md
  - How to:
      - Describe the question: [inputs.md, tables.md, patterns.md, conditions.md]
      - Get the answer:
          - counts.md
          - matches.md
          - motifs.md
          - significance.md
          - estimates.md
          - mining.md
          - embeddings.md
          - einsum.md
      - Work with other tools: [notebooks.md, command-line.md, export.md]
      - Scale up: [scale.md, cluster.md, store.md, gpu.md]
  - Notebooks: []  # docs/hooks.py fills this
  - How it works: [algebra.md, planner.md, back-ends.md, methods.md, papers.md, benchmarks.md]
  - Reference:
      - Functions and classes: reference.md
      - options.md
      - file-formats.md
      - stored-formats.md
      - glossary.md
      - developing.md
