"""Model versions: each detector gets its file, and a version of format 1 gets what later versions store."""

import json
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import safetensors.numpy

from windray.config import Config
from windray.tables import FORMAT
from windray.workspace.layout import DamagedError, Workspace
from windray.workspace.migrations.fields import RESPELLED, Fields, baselines, read_fields, renamed, write_fields
from windray.workspace.versions import Manifest, checksum

# A version's curves.json, from its manifest and its norms.json.
LearnCurves = Callable[[Workspace, Manifest, bytes], bytes]
NORMS, CURVES, CALIBRATION, HAZARD = "norms.json", "curves.json", "calibration.json", "hazard.json"

# The settings of calibration.json that the drift detector does not take. Add a name when a setting is deleted.
DROPPED_SETTINGS = [
    *("idle_weight", "broken_hours", "fewest_running_hours"),  # now in norms.json
    *("closes_below", "quiet_days_to_close", "rest_after_repair_days", "rest_after_dismissal_days", "snooze_days"),
    *("joined_gap_days", "true_before_days", "true_after_days"),
    *("full_day_hours", "condition_prior_days", "certain_step", "least_residual_sigmas", "prior_years"),
    *("shared_warmth", "shared_floor", "least_size", "least_size_spreads", "confirm_only"),
    *("repair_days", "repair_allowance", "load_share", "load_sigmas"),
]
SUMMARY_SETTINGS = ("idle_weight", "broken_hours", "fewest_hours", "fewest_running_hours")
# What a version of format 1, which stored no settings, was calibrated with.
FORMAT_1_SETTINGS = dict(  # noqa: C408
    idle_weight=0.03, broken_hours=1, fewest_hours=3, fewest_running_hours=1, blind_hours=12, recent_days=7,
    recent_spans=1, recency_power=0.5, fewest_recent_days=3, baseline_lag_days=21, fewest_baseline_days=7,
    fewest_new_baseline_days=7, fewest_offset_days=7, repair_days=0, repair_allowance=10, full_day_hours=12.0,
    outlier_spreads=3, spread_prior_days=12.0, response_prior_days=5, condition_prior_days=0.0, load_doubt=0.0,
    lone_doubt=1.0, weather_doubt=0.15, classifier_days=(3, 21), step_days=5, step_spreads=4, least_step=3,
    lone_step=12, load_share=0.35, load_sigmas=3, certain_step=25, least_swap=6, step_tolerance=0.4, shared_step=0.75,
    air_error=5, fewest_for_a_sigma=20, least_residual_sigmas=(0.4, 0.6), least_classifier_sigmas=(0.1, 0.03),
    prior_optimism=1.5, optimism_prior_days=28, whitening_shrinkage=0.1, whitening_prior_days=30, whitening_clip=3,
    shared_warmth=0.5, shared_floor=-2, opposite_share=0.0, fixed_baseline_share=0.5, least_size=0.0,
    least_size_spreads=3, confirm_only=False, feature_onset=1, feature_width=1.5, calibration_turbines=300,
    calibration_days=365, calibration_turbine_days=36500, offset_days=28, planted_days=112, planted_turbines=24,
    planted_faults=36, planted_draws=3, planted_size=0.6, lead_weights=(1.6, 0.8), stand_in_weights=(0.6, 0.6),
    further_shares=(0.15, 0.3, 0.6, 1), flagged_shares=(0.005, 0.01, 0.02), gain_sigmas=1, least_gain_days=0.25,
    prior_failures_a_year=0.2, prior_years=(20, 30), prior_slope=1.0, full_size=4, severity_range=(1.0, 1.0),
    chronic_size=10, chronic_days=30, chronic_log_odds=0.7, repeat_log_odds=0.0, repeat_days=120, prior_ceiling=0.9,
    fewest_failures=10, fewest_own_failures=3, days_a_case=10, probability_range=(0.0001, 0.99), notable_risk=0.7,
    agreeing_feature=0.6, lowest_threshold=1.5, peaks_for_a_rank=4, tail=0.8, usual_threshold=3.4,
    usual_threshold_years=0.0,
)  # fmt: skip


def manifest_paths(workspace: Workspace) -> list[str]:
    return [f"models/{name}/manifest.json" for name in workspace.children("models") if name != "live.json"]


def convert_versions(workspace: Workspace, learn_curves: LearnCurves, warn: Callable[[str], None]) -> None:
    """Write each version's files, then its manifest, then delete the files that the manifest no longer lists."""
    for path in manifest_paths(workspace):
        if (manifest := read_fields(workspace, path)) is None:
            continue
        folder = path.removesuffix("manifest.json")
        if manifest["format"] < FORMAT:
            try:
                manifest, files = _converted(workspace, folder, manifest, learn_curves)
            except DamagedError as error:
                warn(f"{error} Version {manifest['version']} is not converted, and cannot score.")
                continue
            for name, content in files.items():
                workspace.write(folder + name, content)
            write_fields(workspace, path, manifest)
        workspace.delete(folder + name for name in (CALIBRATION, HAZARD, CURVES) if name not in manifest["checksums"])


def _converted(
    workspace: Workspace, folder: str, old: Fields, learn_curves: LearnCurves
) -> tuple[Fields, dict[str, bytes]]:
    """The new manifest, and the files that are new or changed."""
    manifest, sums = Manifest.model_validate(old), dict(old.get("checksums", {}))

    def read(name: str) -> Fields:
        content = workspace.require(folder + name)
        with suppress(ValueError):
            fields = json.loads(content)
            # A conversion that was killed may have written norms.json already.
            if sums.get(name) in (None, checksum(content)) or "summaries" in fields:
                return fields
        raise DamagedError(f"{workspace.path(folder + name)} is damaged.")

    calibration, norms = renamed(read(CALIBRATION), odds="risk_models"), read(NORMS)
    settings = calibration["scales"].get("settings", FORMAT_1_SETTINGS)
    norms["summaries"] = {name: settings[name] for name in SUMMARY_SETTINGS}
    norms["signals"] = {name: {"working": 0, "present": 0} | limits for name, limits in norms["signals"].items()}
    files, detectors = {NORMS: _json(norms)}, {}
    if HAZARD in sums:
        detectors["outages"] = {"settings": {}, "learned": read(HAZARD)}
    if manifest.config.has_scada:
        detectors["drift"] = _drift(calibration, settings, manifest.config)
    files |= {f"detectors/{name}.json": _json(fields) for name, fields in detectors.items()}

    if old["format"] == 1:
        files |= _models_of_format_1(workspace, folder, manifest, read)
        for model in manifest.models:
            names = (f"{model}/{name}" for name in ("learned.json", "learned.safetensors", "weights.safetensors"))
            sums |= {name: checksum(workspace.require(folder + name)) for name in names if name not in files}
        if manifest.config.has_scada:  # format 2 learned the curves on the first night, and stored them unlisted
            stored = read_fields(workspace, folder + CURVES)
            files[CURVES] = _json(stored) if stored else learn_curves(workspace, manifest, files[NORMS])

    gone = (CALIBRATION, HAZARD) if manifest.config.has_scada else (CALIBRATION, HAZARD, CURVES)
    sums = {name: one for name, one in sums.items() if name not in gone}
    sums |= {name: checksum(content) for name, content in files.items()}
    return old | {"checksums": sums, "detectors": list(detectors), "skill": _skill(calibration.get("skill"))}, files


def _drift(calibration: Fields, stored: Fields, config: Config) -> Fields:
    settings = {name: value for name, value in stored.items() if name not in DROPPED_SETTINGS}
    scales = renamed(calibration["scales"], units="sigmas", anchors="offsets", anchored_from="offsets_from")
    if not scales.get("correlations"):  # format 1 took the sensors of one component to move as one
        groups = [(model, config.components_of(subject)) for model, subject, _ in scales["channels"]]
        alike = np.array([[one == other for other in groups] for one in groups]).reshape(len(groups), len(groups))
        scales["correlations"] = np.maximum(0.999 * alike, np.eye(len(groups))).tolist()
    risk_models = renamed(calibration["risk_models"], **RESPELLED)
    learned = calibration | {"scales": scales | {"settings": settings}, "risk_models": risk_models}
    return {"settings": settings, "learned": learned}


def _models_of_format_1(
    workspace: Workspace, folder: str, manifest: Manifest, read: Callable[[str], Fields]
) -> dict[str, bytes]:
    files = {}
    if "mstfan" in manifest.models:
        learned = read(name := "mstfan/learned.json")
        files[name] = _json(learned | {"levels": {key: baselines(own) for key, own in learned["levels"].items()}})
    if "nbm" in manifest.models:  # every row weighed the same, and the chart had no lower limit
        name = "nbm/learned.safetensors"
        try:
            arrays = safetensors.numpy.load(workspace.require(folder + name))
        except safetensors.SafetensorError as error:
            raise DamagedError(f"{workspace.path(folder + name)} is damaged.") from error
        arrays["error_slopes"] = np.zeros_like(arrays["levels"][0])
        arrays["held_out_lower_limit"] = np.full_like(arrays["held_out_limit"], -np.inf)
        files[name] = safetensors.numpy.save(arrays)
    return files


def _skill(skill: Fields | None) -> str | None:
    if skill is None:
        return None
    ahead = f", {skill['median_lead_days']:g} days ahead" if skill["caught"] else ""
    rate = f"{skill['false_per_turbine_year']:.1f} false alerts a turbine-year"
    return f"{skill['caught']} of {skill['planted']} planted faults{ahead}, at {rate}"


def _json(fields: Fields) -> bytes:
    return json.dumps(fields).encode()
