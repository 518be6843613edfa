"""What a release promises, as JSON. `python tests/release.py FILE` records it for a new release."""

import contextlib
import inspect
import io
import json
import pkgutil
import re
import sys

import gymnasium as gym
import numpy as np
import oracle

NAMES = {
    "pinch_env": "Link Motion Scenario Scenario.replace Scenario.to_dict evaluate project "
    "sample_drops sample_site Objective Constraint",
    "pinch_env.constraints": "min_rate min_received max_received",
    "pinch_env.propagation": "free_space downward_beam boxes",
    "pinch_env.objectives": "energy_efficiency least_power proportional_fair weighted_sum "
    "harvested_power",
    "pinch_env.wrappers": "Passes PhaseAware PhaseAwareVector",
    "baselines": "Agent Solution as_agent load_results plot_cdf plot_sweep read_trace solve "
    "solve_batch summarize sweep upper_bound AutoAlign AutoAlignVector fit_site plot_site "
    "save_summary refine",
    "agents.differentiable": "objective",
    "agents.suite": "suite",
    "agents.benchmark": "benchmark",
    "agents.policy": "load Policy.place Policy.act Policy.transfer",
    "agents.sb3_env": "SB3VecEnv",
    "agents.training": "Training train",
    # Saved env specs and saved models name these.
    "pinch_env.envs.tracking": "TrackingEnv TrackingVectorEnv",
    "pinch_env.envs.uplink": "UplinkEnv UplinkVectorEnv",
    "pinch_env.wrappers.phase_aware": "PhaseAware PhaseAwareVector",
    "agents.networks.equivariant": "EquivariantPolicy",
    "agents.networks.opacity_map": "MapPolicy",
    "agents.networks.wave": "WavePolicy",
}
COMMANDS = ("solve", "benchmark", "train", "sweep", "reproduce")
UPLINK, TRACKING = "pinch_env:PinchingUplink-v0", "pinch_env:PinchingUplinkTracking-v0"
ODD = {
    "num_antennas": 2,
    "tx_power_dbm": (0, 10, 23),
    "phase_convention": "sum",
    "waveguide_loss_db_per_m": 0.08,
    "position_step": 0.01,
}
FIXED_METHODS = ("sca", "sca-equal", "conventional", "above-devices", "uniform", "random", "grid")
WIDE = {"num_waveguides": 3, "num_antennas": 2, "pillars": [(9, 1, 1)], "tx_power_dbm": (0, 10, 5)}
HIDDEN = {"rician_k_db": 6, "blockage_per_m": 0.05, "antenna_error_std": 1e-3}
OBJECTIVES = (
    "energy-efficiency:circuit_watts=0.1",
    "energy-efficiency:circuit_watts=0.1:fair=True",
    "least-power:rate=1",
    "proportional-fair",
    "weighted-sum:weights=[2,1,1]",
)
PILOTS = "pinch_env:PinchingPilots-v0"


def signatures():
    def parameters(name):
        listed = inspect.signature(pkgutil.resolve_name(name)).parameters.values()
        return [[p.name, p.kind.name, p.default is p.empty] for p in listed]

    names = [f"{module}:{name}" for module, listed in NAMES.items() for name in listed.split()]
    return {name: parameters(name) for name in names}


def flags():
    import pinch_cli

    found = {}
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
            pinch_cli.main([command, "--help"])
        found[command] = sorted(set(re.findall(r"(?:^  |, )(--[a-z-]+)", text.getvalue(), re.M)))
    return found


def rollout(env, steps, rewards=True):
    """A seeded run's last observation and its rewards, through resets."""
    rng, seen = np.random.default_rng(0), []
    observation = env.reset(seed=3)[0]
    for _ in range(steps):
        observation, reward, *ends, _ = env.step(rng.uniform(-1, 1, env.action_space.shape))
        seen += np.ravel(reward).tolist() * rewards
        if isinstance(env, gym.Env) and any(ends):
            observation = env.reset()[0]
    return [*observation.ravel().tolist(), *seen]


def seeded():
    from agents.benchmark import benchmark
    from agents.policy import load
    from baselines import solve
    from pinch_env import Motion, Scenario, evaluate, sample_drops
    from pinch_env.wrappers import PhaseAware

    small = {"area_length": 3, "area_width": 2, "episode_slots": 25}
    values = {
        "uplink": rollout(gym.make(UPLINK), 4),
        "uplink, odd": rollout(gym.make(UPLINK, position_error_std=0.1, **ODD), 4),
        "uplink, vector": rollout(gym.make_vec(UPLINK, 3), 3),
        "tracking": rollout(gym.make(TRACKING, move_cost=0.2, **small), 30),
        "tracking, vector": rollout(gym.make_vec(TRACKING, 2, **small), 30),
        "phase-aware": rollout(PhaseAware(gym.make(UPLINK)), 11),
        "phase-aware tracking": rollout(PhaseAware(gym.make(TRACKING)), 19, rewards=False),
    }
    for split in ("train", "validation", "test"):
        values[split] = sample_drops(Scenario(), 2, 5, split)
    for label, scenario in {
        "paper": Scenario(),
        "odd": Scenario(**ODD),
        "error": Scenario(2, position_error_std=0.05, allocation="equal"),
    }.items():
        drops = sample_drops(scenario, 2)
        link = evaluate(scenario, drops, drops[:, : scenario.num_antennas, 0], reported=False)
        values[f"{label}: link"] = [link.rates, link.shares, link.snr]
        for method in (*FIXED_METHODS, "pso:iterations=20"):
            values[f"{label}: {method}"] = [solve(scenario, d, method).min_rate for d in drops]
    for name in ("m2n2", "m3n3", "m4n4", "m3n3-error"):
        policy = load(name)
        values[name] = policy.place(sample_drops(policy.scenario, 8))
    controllers = ["m3n3-tracking", "stay-put", "follow-devices"]
    options = {"motion": Motion(episode_slots=4), "drops": 2, "jobs": 1, "progress": False}
    values["controllers"] = benchmark(methods=controllers, **options)["min_rate"]
    values |= _wider_systems() | _standard_tasks() | _downlink_and_hidden_fields() | _pilots()
    values |= _sites_and_powers()
    return {name: np.ravel(value).tolist() for name, value in values.items()}


def _wider_systems():
    from baselines import solve
    from pinch_env import Scenario, evaluate, sample_drops
    from pinch_env.wrappers import Passes, PhaseAware

    values = {}
    for rule in oracle.UPLINK_RULES:
        scenario, label = Scenario(**WIDE | rule), " ".join(rule.values())
        drop = sample_drops(scenario, 1)[0]
        link = evaluate(scenario, drop, np.linspace(1, 29, 6))
        values[f"{label}: link"] = [link.rates, link.shares, link.snr, link.channel[1].imag]
        methods = ("conventional", "above-devices", "uniform", "random")
        values[f"{label}: methods"] = [solve(scenario, drop, method).value for method in methods]
    for features, env_id in (("wave", "PinchingMIMO-v0"), ("look-ahead", "PinchingWarehouse-v0")):
        env = PhaseAware(gym.make(env_id), Passes(1.0, (2, 0.5), features=features))
        values[features] = rollout(env, 4)
    values["tracking, error"] = rollout(gym.make(TRACKING, position_error_std=0.1, **WIDE), 30)
    return values


def _standard_tasks():
    from agents.policy import load
    from pinch_env import sample_drops
    from pinch_env.envs.factory import standard_ids

    values = {
        name: rollout(gym.make(name), 150 if "house" in name else 3)[:40] for name in standard_ids()
    }
    for name in ("any", "mimo"):
        policy = load(name)
        values[name] = policy.place(sample_drops(policy.scenario, 2))
    for name, env_id in (("tracking", TRACKING), ("warehouse", "PinchingWarehouse-v0")):
        values[f"policy {name}"] = load(name).act(gym.make(env_id).reset(seed=0)[0])
    return values


def _downlink_and_hidden_fields():
    from agents.policy import load
    from baselines import solve
    from pinch_env import Scenario, evaluate, sample_drops

    wide = WIDE | {"tx_power_dbm": 10}
    systems = {
        f"downlink {access} {objective}": {"direction": "downlink", "objective": objective}
        | {"access": access, "num_waveguides": 1 if access == "noma" else 3}
        for access in ("orthogonal", "tdma", "noma", "mmse", "zf")
        for objective in ("min-rate", "sum-rate")
    }
    systems |= {"hidden": HIDDEN, "segmented": {"segmented": True, "waveguide_y": (-4, 1, 2)}}
    values = {}
    for label, fields in systems.items():
        scenario = Scenario(**wide | fields)
        drop = sample_drops(scenario, 1)[0]
        link = evaluate(scenario, drop, np.tile([4.0, 21.0], scenario.num_waveguides), seed=2)
        values[f"{label}: link"] = [link.rates, link.shares, link.snr, link.channel[0].imag]
    hidden = Scenario(**wide | HIDDEN, position_error_std=0.1)
    drop = sample_drops(hidden, 1)[0]
    values["hidden: methods"] = [solve(hidden, drop, m).value for m in ("centred", "uniform")]
    values["hidden: tracking"] = rollout(gym.make(TRACKING, episode_slots=4, **HIDDEN), 9)
    for name in ("downlink", "fading"):
        policy = load(name)
        values[name] = policy.place(sample_drops(policy.scenario, 2))
    return values


def _pilots():
    """The first episode after a seed. In later ones, release 0.3.0 repeated earlier noise."""
    from agents.policy import load
    from pinch_env.wrappers import PhaseAware

    policy, env = load("pilots"), gym.make(PILOTS)
    observation, actions = env.reset(seed=0)[0], []
    for _ in range(4):
        actions.append(policy.act(observation))
        observation = env.step(actions[-1])[0]
    measured = {"coarse_m": 1.0, "reach_wavelengths": (2,), "features": "wave", "measured": True}
    return {
        "pilots": rollout(gym.make(PILOTS), 31),
        "pilots, vector": rollout(gym.make_vec(PILOTS, 2), 31),
        "measured features": rollout(PhaseAware(gym.make(PILOTS), measured), 7),
        "policy pilots": actions,
    }


def _sites_and_powers():
    from agents.policy import load
    from pinch_env import Scenario, evaluate, sample_drops, sample_site

    policy = load("site")
    values = {"site": policy.place(sample_drops(policy.scenario, 2))}
    values["drawn site"] = sample_site(Scenario(), seed=1)["pillars"]
    for objective in OBJECTIVES:
        scenario = Scenario(objective=objective, power_control=True)
        link = evaluate(scenario, sample_drops(scenario, 2), [4, 15, 21], powers_dbm=[0, 10, 5])
        values[objective] = link.value
    values["powers"] = rollout(gym.make(UPLINK, power_control=True), 3)
    values["powers, tracking"] = rollout(gym.make(TRACKING, power_control=True), 3)
    return values


def bounds():
    """Later releases may tighten them."""
    from baselines import upper_bound
    from pinch_env import Scenario, sample_drops

    scenarios = {
        "paper": Scenario(),
        "odd": Scenario(**ODD),
        "error": Scenario(2, position_error_std=0.05, allocation="equal"),
    }
    scenarios |= {" ".join(rule.values()): Scenario(**WIDE | rule) for rule in oracle.UPLINK_RULES}
    return {
        label: [upper_bound(scenario, drop) for drop in sample_drops(scenario, 2)]
        for label, scenario in scenarios.items()
    }


def searched():
    """Later releases may find better placements."""
    from baselines import solve
    from pinch_env import Scenario, evaluate, sample_drops
    from pinch_env.envs.factory import standard_task

    def mean(scenario, method):
        return np.mean([solve(scenario, d, method).value for d in sample_drops(scenario, 10)])

    values = {str(size): mean(Scenario(size), "search") for size in (2, 3, 4)}
    values["odd"] = mean(Scenario(**ODD), "search")
    blurred = standard_task("PinchingError-v0")[0]  # one error for each drop would be mostly luck
    drops = sample_drops(blurred, 6)
    truths = (
        np.random.default_rng(0).normal(drops, 0.05, (2000, *drops.shape)).clip((0, -5), (30, 5))
    )
    placed = [solve(blurred, drop, "robust").positions for drop in drops]
    values["robust"] = evaluate(blurred, truths, placed, reported=False).value.mean()
    for method in ("search", "align"):
        values[f"MIMO {method}"] = mean(standard_task("PinchingMIMO-v0")[0], method)
    values["downlink align"] = mean(standard_task("PinchingDownlink-v0")[0], "align")
    values["fair efficiency"] = mean(
        Scenario(objective=OBJECTIVES[1], power_control=True), "search"
    )
    return values


def names():
    from agents.runs.folder import shipped_names
    from baselines.registry import method_names

    return {"methods": method_names(False), "controllers": method_names(True)} | {
        "policies": shipped_names()
    }


if __name__ == "__main__":
    parts = signatures, flags, names, seeded, bounds, searched
    with open(sys.argv[1], "w", encoding="utf-8") as file:
        json.dump({part.__name__: part() for part in parts}, file)
