"""Traces a scene with Sionna RT 2.2, and writes a file for a scene's key `paths`.

    python trace_sionna.py trace_canyon.toml -o canyon.npz

Run it in a virtual environment of its own: Sionna needs a newer NumPy than GNU Radio may have, and
this script needs nothing of gr-ofdm-mbs. docs/traced.md has the set-up and the keys of the plan.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

# Our kinds, as TR 38.901's sensing targets and their RCS models.
KINDS = {"car": ("vehicle-multi-sp", 2), "person": ("human", 1), "drone": ("uav-small-size", 1)}
DEFAULTS = {"instants": 4, "step_s": 0.3, "depth": 3, "rays": 200_000, "diffuse": 0.0, "seed": 0}
WEAKEST_DB = -190  # paths below this gain are left out
CLUTTER_STEP_S = 2e-9  # diffuse paths this close in delay are added up


def read_plan(path: Path) -> dict:
    """The plan's keys, with their defaults."""
    plan = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    needed = {"world", "center_freq", "station"}
    if unknown := set(plan) - needed - {"target", *DEFAULTS}:
        raise ValueError(f"unknown keys {sorted(unknown)}")
    if missing := needed - set(plan):
        raise ValueError(f"it lacks {sorted(missing)}")
    plan = DEFAULTS | {"target": []} | plan
    for thing in plan["station"] + plan["target"]:
        if np.shape(thing.get("position")) != (3,) or np.shape(thing.get("velocity", [0] * 3)) != (
            3,
        ):
            raise ValueError(f"position and velocity must be [x, y, z] in {thing}")
    if any(target.get("kind") not in KINDS for target in plan["target"]):
        raise ValueError(f"each target needs a kind: {', '.join(KINDS)}")
    return plan


class Tracer:
    """A world with the plan's stations in it, each with an upright half-wave dipole."""

    def __init__(self, plan: dict, folder: Path) -> None:
        import sionna.rt as rt

        self.rt, self.plan = rt, plan
        name = plan["world"]
        if not (name.endswith(".xml") or hasattr(rt.scene, name)):
            sys.exit(f"world '{name}' is neither an .xml file nor one of Sionna's scenes")
        self.world = rt.load_scene(
            str(folder / name) if name.endswith(".xml") else getattr(rt.scene, name)
        )
        self.world.frequency = plan["center_freq"]
        dipole = rt.PlanarArray(num_rows=1, num_cols=1, pattern="hw_dipole", polarization="V")
        self.world.tx_array = self.world.rx_array = dipole
        for material in self.world.radio_materials.values():
            material.scattering_coefficient = plan["diffuse"]
        for number, station in enumerate(plan["station"]):
            self.world.add(rt.Transmitter(f"tx{number}", position=station["position"]))
            self.world.add(rt.Receiver(f"rx{number}", position=station["position"]))

    def columns(self, paths: object, snapshot: int) -> dict:
        """The fields of the file, for the valid ones of a solver's paths."""
        real, imaginary = (np.array(part)[:, 0, :, 0] for part in paths.a)
        kept = np.array(paths.valid) & (np.hypot(real, imaginary) > 10 ** (WEAKEST_DB / 20))
        delay = np.array(paths.tau, float)[kept]
        met = np.array(paths.interactions)[:, kept]
        on_target = met == self.rt.InteractionType.SENSING
        # At a sensing target, Sionna gives its index in place of an object's.
        owner = np.where(on_target, np.array(paths.objects)[:, kept].astype(int), -1).max(axis=0)
        carrier = np.exp(-2j * np.pi * self.plan["center_freq"] * delay)  # Sionna leaves it out
        rx, tx, _ = np.nonzero(kept)
        return {
            "rx": rx,
            "tx": tx,
            "gain": (real + 1j * imaginary)[kept] * carrier,
            "delay_s": delay,
            "doppler_hz": np.array(paths.doppler)[kept],
            "phi_r": np.array(paths.phi_r)[kept],
            "theta_r": np.array(paths.theta_r)[kept],
            "snapshot": np.full(len(delay), snapshot),
            "target": owner,
            "bounces": ((met != self.rt.InteractionType.NONE) & ~on_target).sum(axis=0),
        }

    def still(self) -> list[dict]:
        """The paths of the empty world."""
        plan, solve = self.plan, self.rt.PathSolver(deterministic=True)
        effort = {"samples_per_src": plan["rays"], "refraction": False, "seed": plan["seed"]}
        sharp = solve(self.world, max_depth=plan["depth"], diffraction=True, **effort)
        parts = [self.columns(sharp, -1)]
        if plan["diffuse"]:
            only = {"los": False, "specular_reflection": False, "diffuse_reflection": True}
            rough = self.columns(solve(self.world, max_depth=1, **only, **effort), -1)
            steps = np.rint(rough["delay_s"] / CLUTTER_STEP_S)
            _, first, group = np.unique(np.c_[rough["rx"], rough["tx"], steps], True, True, axis=0)
            sums = np.zeros(len(first), complex)
            np.add.at(sums, group.ravel(), rough["gain"])
            parts.append({name: values[first] for name, values in rough.items()} | {"gain": sums})
        return parts

    def moving(self, positions: np.ndarray, velocities: np.ndarray) -> list[dict]:
        """The targets' echoes at each instant."""
        from sionna.rt import rcs

        plan, targets, parts = self.plan, [], []
        for number, (given, velocity) in enumerate(zip(plan["target"], velocities, strict=True)):
            target = rcs.TR38901SensingTarget(
                f"target{number}",
                *KINDS[given["kind"]],
                velocity=velocity.tolist(),
                orientation=[float(np.arctan2(velocity[1], velocity[0])), 0, 0],
                random_sigma_s=True,
                random_phases=True,
            )
            self.world.add(target)
            targets.append(target)
        solve, rays = rcs.RCSSolver(deterministic=True), plan["rays"] // 4
        for instant, places in enumerate(positions if targets else ()):
            print(f"instant {instant + 1} of {len(positions)}", file=sys.stderr)
            for target, place in zip(targets, places.tolist(), strict=True):
                target.position = place
            seed = plan["seed"] + instant
            paths = solve(self.world, plan["depth"], rays, rays, refraction=False, seed=seed)
            parts.append(self.columns(paths, instant))
        return parts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("plan", type=Path, help="what to trace, in TOML")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the .npz file to write")
    options = parser.parse_args()
    if options.output.suffix != ".npz" or not options.output.parent.is_dir():
        parser.error("the output must be an .npz file in a folder that exists")
    try:
        plan = read_plan(options.plan)
        tracer = Tracer(plan, options.plan.parent)
    except (OSError, ValueError) as error:
        parser.error(f"{options.plan}: {error}")
    except ImportError as error:
        parser.error(f"{error}; in a venv of its own, pip install 'sionna-rt==2.2.*'")

    times = plan["step_s"] * np.arange(plan["instants"])
    starts = np.reshape([target["position"] for target in plan["target"]], (-1, 3))
    velocities = np.reshape([t.get("velocity", [0, 0, 0]) for t in plan["target"]], (-1, 3)) * 1.0
    positions = starts + times[:, None, None] * velocities
    parts = tracer.still() + tracer.moving(positions, velocities)
    rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    np.savez_compressed(
        options.output,
        **rows | {"gain": rows["gain"].astype(np.complex64)},
        center_freq=plan["center_freq"],
        station_position_m=np.array([station["position"] for station in plan["station"]], float),
        time_s=times,
        target_position_m=positions,
        target_velocity_mps=velocities,
        target_type=np.array([target["kind"] for target in plan["target"]], str),
    )
    print(f"saved {len(rows['gain'])} paths. A scene that plays them:", file=sys.stderr)
    print(f'samp_rate = 20e6\npaths = "{options.output.name}"')


if __name__ == "__main__":
    main()
