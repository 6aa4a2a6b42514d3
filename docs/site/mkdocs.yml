site_name: rhvrp
site_description: An experiment runner and solver for robust vehicle routing.
docs_dir: ..
site_dir: ../../site
exclude_docs: /site/
use_directory_urls: false  # The built site opens from its folder. Only its search needs a server.
hooks: [hooks.py]

nav:
  - Home: index.md
  - install.md
  - Tutorials: [first-study.md, first-plan.md]
  - glossary.md
  - The model: [sets.md, time.md, reliability.md]
  - One problem: [solving.md, python.md, tables.md, formats.md]
  - Studies: [sweeps.md, tracking.md, report.md, tuning.md, cluster.md, extending.md, local-search.md]
  - Methods: [search.md, bounds.md, benchmarks.md, replication.md]
  - Reference: [reference/commands.md, reference/config.md, reference/python.md]
  - development.md
  - changelog.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # The theme would load its fonts from another host.
  features: [navigation.sections, navigation.footer, content.code.copy]

extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../../build/layout]
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            show_signature_annotations: false
            merge_init_into_class: true
            members_order: source
            heading_level: 3
            docstring_section_style: list
            # The public members of the classes. Those that are not listed here may change.
            filters:
              - ^(num_customers|num_types|features|scaled|with_late_legs|windows|node|nodes_of)$
              - ^(leg_lengths|leg_times|distance_matrices|worst_case_load|worst_case_demand)$
              - ^(plan|gap|feasible|without_departures|end|latest_end|chosen|kept)$
              - ^(rows|missing|outdated|over|offer|prove|seconds_left)$
              - ^(remove|insert|improve|cost|is_feasible|penalty|route_load|customers|value|add)$
              - ^(if_added|if_removed|if_swapped)$
