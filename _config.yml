title: Finding time and frequency
author: The synclib maintainers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", "_build", "_runs", "**.ipynb_checkpoints"]

# `synclib build` executes the chapters with papermill before Sphinx sees them.
execute:
  execute_notebooks: "off"

bibtex_bibfiles: [chapters/references.bib]

parse:
  myst_enable_extensions: [colon_fence, dollarmath]

launch_buttons:
  binderhub_url: ""
  colab_url: ""

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
    - synclib.book.extension
  config:
    autodoc_member_order: bysource
    autodoc_typehints: none
    bibtex_reference_style: author_year
    html_static_path: [_static]
    myst_heading_anchors: 3
    nb_code_prompt_hide: Hide the code
    nb_code_prompt_show: Show the code
