"""Sphinx's settings for the site."""

from pathlib import Path

project = "labkit"
language = "en"
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.githubpages",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "labkit.course.site.links",
    "labkit.course.site.mathml",
    "labkit.course.site.reference",
    "labkit.course.site.tables",
]
# A student's headings may skip a level, and a block of code may be only a sketch.
suppress_warnings = ["myst.header", "misc.highlighting_failure"]

# Markdown is read as Jupyter and GitHub read it, and links.py resolves the links.
myst_enable_extensions = ["amsmath", "dollarmath", "strikethrough"]
myst_dmath_allow_labels = False
myst_dmath_double_inline = True
myst_all_links_external = True
myst_heading_anchors = 6
myst_update_mathjax = False
smartquotes_action = "De"  # Quotation marks stay straight, since readers copy them into code.
highlight_language = "none"

# The lessons have been run already.
nb_execution_mode = "off"
nb_merge_streams = True
nb_render_markdown_format = "myst"

default_role = "code"
add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_use_param = False  # Arguments that are described together stay together.
napoleon_custom_sections = ["Returns", ("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "Sample selection: a course"
html_math_renderer = "mathml"
templates_path = ["theme"]
html_static_path = ["static"]
html_css_files = ["site.css"]
html_js_files = ["site.js"]
html_favicon = "static/favicon.svg"
html_search_scorer = str(Path(__file__).with_name("scorer.js"))
html_copy_source = False
html_use_index = False
html_domain_indices = False
html_show_copyright = False
html_theme_options = {
    "top_of_page_buttons": [],
    "light_css_variables": {
        "color-api-name": "#01599a",
        "color-brand-primary": "#01599a",
        "color-brand-content": "#01599a",
        "color-brand-visited": "#01599a",
        "code-font-size": "76%",  # A line of 100 characters then fits.
        "sidebar-item-spacing-vertical": "0.3rem",
    },
    "dark_css_variables": {
        "color-api-name": "#6cb8ee",
        "color-brand-primary": "#6cb8ee",
        "color-brand-content": "#6cb8ee",
        "color-brand-visited": "#6cb8ee",
    },
}
copybutton_selector = "div:not(.output) > div.highlight pre"
copybutton_exclude = ".gp, .go"  # An example's prompts and output.
