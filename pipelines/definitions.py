"""What `dagster dev` and `dg dev` load: the lake in WEARLINE_LAKE, else ./data_lake."""

from pipelines.build import build_definitions
from resources.lake import Lake

defs = build_definitions(Lake.open())
