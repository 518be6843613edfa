"""Trains a small network through the objective's gradient, and lets `+align` do the phases."""

import torch

import baselines
import pinch_env
from agents.differentiable import objective

STEPS, BATCH, WIDTH = 6000, 256, 128
scenario = pinch_env.Scenario()
torch.manual_seed(0)
network = torch.nn.Sequential(
    torch.nn.Linear(2 * scenario.num_devices, WIDTH),
    torch.nn.SiLU(),
    torch.nn.Linear(WIDTH, WIDTH),
    torch.nn.SiLU(),
    torch.nn.Linear(WIDTH, scenario.num_antennas),
)


def positions_for(drops):
    """(B, M, 2) to (B, N): each antenna starts above its device, and the network moves it."""
    ordered = drops.take_along_dim(drops[..., :1].argsort(dim=1), dim=1)
    x, y = ordered.unbind(dim=2)
    features = torch.cat([x - x.mean(dim=1, keepdim=True), y.abs()], dim=1) / scenario.height
    return x + scenario.height * network(features)


drops = torch.tensor(pinch_env.sample_drops(scenario, STEPS * BATCH, split="train")).float()
optimiser = torch.optim.Adam(network.parameters(), 3e-3)
schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, STEPS)
for batch in drops.split(BATCH):
    optimiser.zero_grad()
    (-objective(scenario, batch, positions_for(batch), aligned=True).mean()).backward()
    optimiser.step()
    schedule.step()


@torch.no_grad()
def learnt(devices):
    return positions_for(torch.tensor(devices[None]).float())[0].numpy()


methods = [baselines.refine(learnt, "+align"), "above-devices+align", "align"]
table = baselines.sweep(scenario, methods, drops=1000, jobs=1, progress=False)
print(baselines.summarize(table)[["method", "mean", "mean_ci"]])
