"""Speed of the environments beside Gymnasium's classic control, and memory over a long run.

Run: python benchmarks/env_speed.py
"""

import resource
import timeit
from collections.abc import Callable

import gymnasium as gym

ENV_ID = "pinch_env:PinchingUplink-v0"
NUM_ENVS = 1024


def best_seconds(calls: list[Callable[[], object]], number: int) -> list[float]:
    """The best time of each call over interleaved rounds, so that both see the same machine."""
    rounds = [[timeit.timeit(call, number=number) / number for call in calls] for _ in range(15)]
    return [min(times) for times in zip(*rounds, strict=True)]


def single() -> None:
    ours, pendulum = gym.make(ENV_ID), gym.make("Pendulum-v1")
    pendulum = pendulum.unwrapped  # `make` puts no wrapper round ours either
    pendulum.reset(seed=0)
    action, torque = ours.action_space.sample(), pendulum.action_space.sample()
    episode, step = best_seconds(
        [lambda: (ours.reset(), ours.step(action)), lambda: pendulum.step(torque)], 3000
    )
    print(f"reset + step: {episode * 1e6:.1f} µs; Pendulum-v1 step: {step * 1e6:.1f} µs")
    print(f"  speed: {step / episode:.2f} of Pendulum")


def vector(env_id: str) -> None:
    ours, cartpole = gym.make_vec(env_id, NUM_ENVS), gym.make_vec("CartPole-v1", NUM_ENVS)
    ours.reset(seed=0)
    cartpole.reset(seed=0)
    actions, pushes = ours.action_space.sample(), cartpole.action_space.sample()
    own, other = best_seconds([lambda: ours.step(actions), lambda: cartpole.step(pushes)], 50)
    print(
        f"{NUM_ENVS} of {env_id}: {NUM_ENVS / own:.3g} steps/s; CartPole-v1: {NUM_ENVS / other:.3g}"
    )
    print(f"  speed: {other / own:.3f} of CartPole")


def memory() -> None:
    ours = gym.make_vec(ENV_ID, NUM_ENVS)
    ours.reset(seed=0)
    actions = ours.action_space.sample()
    ours.step(0 * actions)  # crowded antennas, so that the projection is loaded too
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    for _ in range(10_000_000 // NUM_ENVS + 1):
        ours.step(actions)
    growth = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    print(f"peak memory grew by {growth} kB over 10 million steps")


if __name__ == "__main__":
    single()
    memory()
    vector(ENV_ID)
    vector("PinchingMIMO-v0")
    vector("PinchingDownlink-v0")
    vector("PinchingFading-v0")
    vector("PinchingWideband-v0")
