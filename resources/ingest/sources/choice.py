"""Which sources an input has."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from dagster_wearline.resources.ingest.ledger import Entry
from dagster_wearline.resources.ingest.sources.files import LandingFolder
from dagster_wearline.resources.ingest.sources.frames import UpstreamAsset
from dagster_wearline.resources.ingest.sources.query import SqlQuery
from dagster_wearline.resources.ingest.sources.s3_folder import S3Folder
from dagster_wearline.resources.ingest.sources.source import Delivery, Source
from dagster_wearline.resources.storage.addresses import Address
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.s3 import S3Path

from wearline.errors import ConfigError
from wearline.inputs import FileContext, Input
from wearline.numerics.parallel import Mapper

CONFIGURED_SCHEMES = ("s3", "sql")


@dataclass
class Dropped(Source):
    """A source that wearline.toml no longer names. Its rows fare as those of a deleted file."""

    scheme: str = ""

    def deliveries(self, entries: list[Entry]) -> Iterator[Delivery]:
        for entry in (entry for entry in entries if entry.state == "present"):
            entry.state = "replaced" if self.input.snapshot else "removed"
        return iter(())


def sources_of(
    lake: Lake,
    fleet: str,
    input: Input,
    context: FileContext,
    mapper: Mapper,
    upstream: tuple[str, Any] | None = None,
    leaves_unsettled: bool = False,
) -> list[Source]:
    """`upstream` is an asset's key and value; without it, that asset's rows stay as they are."""
    sources: list[Source] = [LandingFolder(input, context, lake, fleet, mapper, leaves_unsettled)]
    if input.name in context.config.sources:
        sources.append(configured_source(lake, fleet, input, context, mapper))
    if upstream:
        sources.append(UpstreamAsset(input, context, *upstream))
    used = {source.scheme for source in sources}
    return sources + [Dropped(input, context, scheme) for scheme in CONFIGURED_SCHEMES if scheme not in used]


def configured_source(
    lake: Lake, fleet: str, input: Input, context: FileContext, mapper: Mapper
) -> S3Folder | SqlQuery:
    settings, where = context.config.sources[input.name], f"fleets.{fleet}.sources.{input.name}"
    address = Address.expand(settings.url, f"{where}.url")
    if address.url.startswith("s3://"):
        root = replace(S3Path.parse(address.url, f"{where}.url"), timeout_seconds=settings.timeout_seconds)
        return S3Folder(input, context, lake, fleet, mapper, root)
    if not settings.query:
        raise ConfigError(f"{where}.query: a database needs a query.")
    return SqlQuery(input, context, lake, fleet, address, settings)
