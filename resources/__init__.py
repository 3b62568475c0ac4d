"""The lake and all that touches it: files, versions, the catalog, Great Expectations and compute."""
