title: "spatlearn: spatial econometrics, worked through"
author: The spatlearn authors
copyright: "2026"
only_build_toc_files: true
exclude_patterns:
  - ".*"
  - "**/.ipynb_checkpoints"
  - _build
  - benchmarks
  - datasets
  - dist
  - docs
  - exercises
  - solutions
  - spatlearn
  - spatlearn-book
  - tests
  - tools

execute:
  execute_notebooks: cache  # book/_ext keeps the cache only while the library and the data stay the same
  stderr_output: error
  timeout: 600

parse:
  myst_enable_extensions: [dollarmath]

html:
  home_page_in_navbar: true

sphinx:
  extra_extensions: [sphinx-mathjax-offline]
  local_extensions:
    spatlearn_site: book/_ext
  recursive_update: true
  config:
    language: en
    copybutton_prompt_text: '>>> |\.\.\. '  # copy the examples without their prompts and outputs
    copybutton_prompt_is_regexp: true
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_title: spatlearn
    myst_heading_anchors: 3
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    nb_ipywidgets_js: {}  # explorers need none of it, and it would load from another site
    nb_merge_streams: true
    nb_render_markdown_format: myst  # so that the mathematics of explain() is typeset
    html_theme_options:
      navbar_persistent: []
      use_download_button: false
