"""Set files. `layouts` has each family's keys; the `reader` and the `writer` know no family."""
