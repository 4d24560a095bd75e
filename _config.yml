title: Bayesian Population Dynamics in Python
author: the popdyn-book contributors
copyright: "2026"

# The address of your copy, such as https://github.com/OWNER/NAME. The book's launch buttons, and
# the cell that installs the package on Colab, come from this. While it is empty there are none.
repository:
  url: ""

only_build_toc_files: true
exclude_patterns: [".*", "**/.*", _build, book/chapters, docs, support, tests]

# `popdyn build` has already run the notebooks, with papermill.
execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, attrs_block, colon_fence, deflist, dollarmath]

bibtex_bibfiles: [book/references.bib]

sphinx:
  recursive_update: true
  config:
    # Jupyter Book's own list, less Thebe (which points at a remote script), plus the last five.
    extensions:
      - jupyter_book
      - myst_nb
      - sphinx.ext.intersphinx
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_external_toc
      - sphinx_togglebutton
      - sphinxcontrib.bibtex
      - sphinx_exercise
      - sphinx-mathjax-offline
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - support.publishing.website
    default_role: literal
    add_module_names: false
    autodoc_typehints: none
    autodoc_preserve_defaults: true
    napoleon_use_ivar: true
    toc_object_entries: false
    html_context: {default_mode: auto}
    # Otherwise the theme adds a second header, whose hidden buttons take over the menus on a phone.
    html_theme_options: {navbar_persistent: []}
    html_static_path: [book/static]
    html_css_files: [book.css]
    html_js_files: [book.js]
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    # Each chapter ends with its own numbered list of references.
    suppress_warnings: [bibtex.duplicate_citation, bibtex.duplicate_label]
    nb_merge_streams: true
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
