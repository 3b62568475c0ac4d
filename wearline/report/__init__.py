"""Reports: static HTML that needs no server and no network."""
