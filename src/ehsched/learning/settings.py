"""The shapes of the networks, readable without importing torch."""

from typing import Annotated

from pydantic import Field

from ehsched.model.settings import Settings


class NetworkSettings(Settings):
    """The network's shape. Without `waterfilling`, only equal shares are ever water-filled."""

    layers: Annotated[int, Field(ge=1, le=64)] = 8
    width: Annotated[int, Field(ge=2, le=1024)] = 32
    waterfilling: bool = True
