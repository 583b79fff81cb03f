site_name: sdrshare
site_description: Share a band with a primary transmitter that uses several power levels
use_directory_urls: false # so that the pages also open from the disk
hooks: [tools/docs_hooks.py]
exclude_docs: "*.py"

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # web fonts come from the network
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }
extra_css: [site.css]

markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            members_order: source
            docstring_options: { returns_multiple_items: false }
            merge_init_into_class: true
            separate_signature: true
            show_signature_annotations: true
            filters: ["!^_"]

nav:
  - index.md
  - Get started:
      - Tutorial: tutorial.md
      - Glossary: glossary.md
  - Work without a radio:
      - Survey: survey.md
      - Recordings: recordings.md
      - Simulation: simulation.md
      - Reports: reports.md
      - Sweeps: sweeps.md
      - Your own policy: plugins.md
  - Go on the air:
      - Radios: radios.md
      - SoapySDR: soapy.md
      - Testbed: testbed.md
      - Modem: modem.md
      - Operations: operations.md
  - Understand the method:
      - Learning: learning.md
      - Access: access.md
      - Belief: belief.md
      - Power control: power.md
      - Checking the monitor: monitor.md
      - Measuring the SINR: sinr.md
      - The paper: method.md
  - Check the results:
      - Experiments: experiments.md
      - Speed: speed.md
  - Look it up:
      - Settings: settings.md
      - Messages: messages.md
      - Python: python.md
      - API reference: api.md
  - Change the code:
      - Code tour: tour.md
      - Architecture: architecture.md
      - Credits: credits.md
