"""Users' own code: finding it, noticing an edit, and carrying it to a machine that lacks it.

Read `loading` first. `sources` keeps the text of local modules, and `parcel` packs an object with
them. Nothing that reads a stored sweep calls any of this.
"""

from rhvrp.plugins.loading import Plugin, blaming, cause_of, is_reference, load_plugin

__all__ = ["Plugin", "blaming", "cause_of", "is_reference", "load_plugin"]
