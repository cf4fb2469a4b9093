"""The Gymnasium environment: `gymnasium.make("hil.gym:TrainDriving-v0")`."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    if error.name != "gymnasium":
        raise
    raise ModuleNotFoundError(
        "hil.gym needs an extra. Install it with: pip install 'fuzzy-ato[gym]'", name=error.name
    ) from None

from ato.drivers.agent import Agent
from hil.gym.environment import TrainDriving
from hil.gym.reward import Step, default_reward

__all__ = ["Agent", "Step", "TrainDriving", "default_reward"]

gymnasium.register("TrainDriving-v0", "hil.gym:TrainDriving")
