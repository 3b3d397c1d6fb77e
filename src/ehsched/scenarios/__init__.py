"""Where instances come from: generators and readers of files."""

from typing import Annotated

from pydantic import Field

from ehsched.scenarios.mixed import MixedScenario
from ehsched.scenarios.paper import PaperScenario
from ehsched.scenarios.solar import SolarScenario

Scenario = Annotated[PaperScenario | SolarScenario | MixedScenario, Field(discriminator="name")]

__all__ = ["MixedScenario", "PaperScenario", "Scenario", "SolarScenario"]
