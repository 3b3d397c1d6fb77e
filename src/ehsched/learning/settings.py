"""The shapes of the networks, readable without importing torch."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    Discriminator,
    Field,
    SerializerFunctionWrapHandler,
    Tag,
    model_serializer,
    model_validator,
)

from ehsched._core.own_code import OwnSettings
from ehsched._core.settings import Settings


class NetworkSettings(Settings):
    """The network's shape.

    Attributes:
        waterfilling: without it, only the first layer's shares are water-filled.
        contenders: the users that the offline network weighs for each slot. None is the dense
            network of the first release, which weighs all, needs torch and gives no slot prices.
        steps: of the price relaxation, before the first layer of a network with contenders.
    """

    kind: Literal["offline", "online"] = "offline"
    layers: Annotated[int, Field(ge=1, le=64)] = 8
    width: Annotated[int, Field(ge=2, le=1024)] = 32
    waterfilling: bool = True
    contenders: Annotated[int, Field(ge=2, le=1024)] | None = None
    steps: Annotated[int, Field(ge=0, le=1000)] = 12

    @model_validator(mode="after")
    def _honoured(self) -> Self:
        if self.kind == "online" and not self.waterfilling:
            raise ValueError("waterfilling: only the offline network has it to switch off")
        return self

    @model_serializer(mode="wrap")
    def _as_stored(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Without the keys that do not apply, so that the first release reads it."""
        keys: dict[str, Any] = dump(self)
        if not self.has_contenders:
            return {name: keys[name] for name in keys if name not in ("contenders", "steps")}
        return keys

    @property
    def has_contenders(self) -> bool:
        return self.kind == "offline" and self.contenders is not None


class OwnNetworkSettings(OwnSettings):
    """A user's network: the name of its class, and the arguments to make it with."""

    @property
    def kind(self) -> str:
        return "offline"


def _whose(value: Any) -> str:
    is_named = "name" in value if isinstance(value, dict) else isinstance(value, OwnSettings)
    return "(own)" if is_named else "(built in)"


AnyNetworkSettings = Annotated[
    Annotated[NetworkSettings, Tag("(built in)")] | Annotated[OwnNetworkSettings, Tag("(own)")],
    Discriminator(_whose),
]
