"""`build_definitions` as a Dagster Component, for projects that `dg` lays out."""

import dagster as dg
from dagster_wearline.pipelines.build import build_definitions
from pydantic import Field


class WearlineComponent(dg.Component, dg.Model, dg.Resolvable):
    """Forecasts of remaining useful life for the fleets of a Wearline lake."""

    lake: str = Field(description="The folder that holds wearline.toml, from the project's root; or s3://...")
    inputs: dict[str, dict[str, str]] = Field(
        default_factory=dict, description="For each fleet, the key of the asset behind each input, as `group/name`."
    )
    key_prefix: str | None = Field(default=None, description="Goes before each key `<fleet>/<table>`.")
    fleets: list[str] | None = Field(default=None, description="The fleets to define. By default, all.")
    reports_url: str | None = Field(default=None, description="Where the lake's `reports` folder is served.")

    def build_defs(self, context: dg.ComponentLoadContext) -> dg.Definitions:
        return build_definitions(
            self.lake if "://" in self.lake else context.project_root / self.lake,
            inputs=self.inputs,
            key_prefix=self.key_prefix or (),
            fleets=self.fleets,
            reports_url=self.reports_url,
        )
