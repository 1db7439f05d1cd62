"""Sphinx configuration. The build needs no network; OT_SRRM_SMALL=1 shrinks the gallery."""

import ot_srrm

project = "ot_srrm"
author = "The ot_srrm developers"
copyright = author
release = ot_srrm.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "py:obj"

html_theme = "furo"
html_title = f"{project} {release}"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

# The docstrings give shapes and backends, which say more than the annotations.
autodoc_typehints = "none"
# The class template documents methods in place, so they have no pages to list.
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "ignore_pattern": r"demo\.py",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
}
