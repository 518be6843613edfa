"""Draws the README's animation: the shipped tracking policy in a held-out episode.

Run: python benchmarks/animation.py
"""

import gymnasium as gym
from PIL import Image

from agents.policy import load

if __name__ == "__main__":
    policy = load("m3n3-tracking")
    env = gym.make("pinch_env:PinchingUplinkTracking-v0", render_mode="rgb_array")
    observation, _ = env.reset(seed=0)
    frames: list[Image.Image] = []
    for slot in range(100):
        observation = env.step(policy.act(observation))[0]
        if slot % 2 == 0:
            frame = Image.fromarray(env.unwrapped.render())  # type: ignore[arg-type]
            # One palette for all frames lets the file store only what changes.
            palette = frames[0] if frames else frame.quantize(64, Image.Quantize.FASTOCTREE)
            frames.append(frame.quantize(palette=palette, dither=Image.Dither.NONE))
    frames[0].save(
        "docs/images/tracking.gif", save_all=True, append_images=frames[1:], duration=200, loop=0
    )
