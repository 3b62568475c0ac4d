"""Dagster assets and checks, built for each fleet from the configuration. Thin: the work is done below."""
