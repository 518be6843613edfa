"""Draws the README's animation: the policy `warehouse` in one episode.

Run: python benchmarks/animation.py
"""

import gymnasium as gym
from PIL import Image

from agents.policy import load

if __name__ == "__main__":
    policy = load("warehouse")
    env = gym.make("pinch_env:PinchingWarehouse-v0", render_mode="rgb_array")
    observation, _ = env.reset(seed=0)
    frames: list[Image.Image] = []
    for slot in range(200):
        observation = env.step(policy.act(observation))[0]
        if slot % 3 == 0:
            frame = Image.fromarray(env.unwrapped.render())  # type: ignore[arg-type]
            # One palette for all frames lets the file store only what changes.
            palette = frames[0] if frames else frame.quantize(128, Image.Quantize.FASTOCTREE)
            frames.append(frame.quantize(palette=palette, dither=Image.Dither.NONE))
    frames[0].save(
        "docs/images/warehouse.gif", save_all=True, append_images=frames[1:], duration=150, loop=0
    )
