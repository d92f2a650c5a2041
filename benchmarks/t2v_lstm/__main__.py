"""Run as `python -m benchmarks.t2v_lstm simulated|wtphm|edp|alarm-fleet`. Settings were chosen with `--seed 100`."""

import json
import time

import click
import polars as pl
import torch
from sklearn.metrics import roc_auc_score

from benchmarks.fleets import OUTPUT
from benchmarks.t2v_lstm import contenders, events, splits
from benchmarks.t2v_lstm.measures import RANKED_HORIZONS, measure
from benchmarks.t2v_lstm.plot import plot
from windray.features.alarms import alarm_names
from windray.models import Fitted
from windray.models.t2v_lstm.rows.data import RowsLearned
from windray.models.t2v_lstm.rows.model import RowForm
from windray.models.t2v_lstm.settings import T2vLstmSettings
from windray.testing.in_memory import fit_in_memory, replay


def run(parts: splits.Fleet, settings: T2vLstmSettings, seed: int, ablate: bool) -> pl.DataFrame:
    began = time.process_time()
    fitted = fit_in_memory(RowForm(settings, parts.config), parts.fit, parts.held_out, seed=seed)
    print(f"Seed {seed}: trained in {time.process_time() - began:.1f} s.", *fitted.learned.remarks)
    print(nightly(fitted, parts))
    forecasts = {
        "t2v_lstm": contenders.network_forecast(fitted, parts),
        "plain LSTM": contenders.variant(contenders.PlainLstm, fitted, parts, seed),
        "LightGBM": contenders.trees(fitted, parts, seed),
        "same as now": contenders.same_as_now(fitted, parts, "raised"),
        "same, unless ended": contenders.same_as_now(fitted, parts, "standing"),
    }
    if ablate:
        forecasts["no class weights"] = contenders.variant(contenders.Prepared, fitted, parts, seed, class_weight=0)
    scored = contenders.pooled(fitted, parts.scored)
    return pl.concat(
        measure(forecast, *scored).with_columns(model=pl.lit(name), seed=seed) for name, forecast in forecasts.items()
    )


def nightly(fitted: Fitted[RowsLearned], parts: splits.Fleet) -> str:
    """What `score` costs, and how well a day's mean evidence tells the days with a fault's alarms from the rest."""
    alarmed, values, days, seconds = [], [], 0, 0.0
    for turbine in parts.scored[:2]:
        began = time.process_time()
        found = [result.evidence for result in replay(fitted, turbine, turbine.start)]
        seconds, days = seconds + time.process_time() - began, days + len(found)
        daily = pl.concat(found).group_by("subject", pl.col("time").dt.date()).agg(pl.col("value").mean())
        for fault, alarms in fitted.learned.faults.items():
            starts = turbine.alarms["start"].filter(alarm_names(turbine.alarms).is_in(alarms))
            rows = daily.filter(subject=fault)
            alarmed += rows["time"].is_in(starts.dt.date().implode()).to_list()
            values += rows["value"].to_list()
    area = roc_auc_score(alarmed, values)
    return f"  On two turbines: {1000 * seconds / days:.1f} ms a turbine-day; AUC {area:.3f} for days with the alarm."


def report(results: pl.DataFrame) -> None:
    means = results.drop("seed").group_by("model", "rows", "minutes", maintain_order=True).mean()
    shown = means.filter(pl.col("minutes").is_in([10 * horizon for horizon in RANKED_HORIZONS]))
    with pl.Config(tbl_rows=-1, tbl_formatting="MARKDOWN", float_precision=3, tbl_hide_column_data_types=True):
        for (rows,), part in shown.group_by("rows", maintain_order=True):
            shares = part["share"].to_numpy()
            print(f"\n{rows}: a fault's share of them is {shares.min():.4f} to {shares.max():.4f}")
            for name in ("F1", "precision", "recall", "AP"):
                print(part.rename({"model": name + " at"}).pivot("minutes", index=name + " at", values=name))
    scores = means.filter(rows="all").pivot("model", index="minutes", values="F1")
    for rival in ("same as now", "same, unless ended", "plain LSTM", "LightGBM"):
        lead = (scores["t2v_lstm"] - scores[rival]).drop_nulls().to_numpy()
        print(
            f"F1 against {rival}: ahead at {(lead > 0).sum()} of {len(lead)}, by {lead.min():+.3f} to {lead.max():+.3f}"
        )


@click.command()
@click.argument("fleet", type=click.Choice(["simulated", "alarm-fleet", *splits.REAL]))
@click.option("--seed", "seeds", type=int, multiple=True, default=(0, 1, 2))
@click.option("--settings", default="{}", help="t2v_lstm's settings, as JSON.")
def main(fleet: str, seeds: tuple[int, ...], settings: str) -> None:
    torch.set_num_threads(1)
    chosen, simulated = T2vLstmSettings(**json.loads(settings)), fleet == "simulated"
    if fleet == "alarm-fleet":
        events.run(chosen, seeds)
        return
    results = pl.concat(
        run(splits.simulated(seed) if simulated else splits.real(fleet), chosen, seed, simulated) for seed in seeds
    )
    OUTPUT.mkdir(exist_ok=True)
    results.write_csv(OUTPUT / f"t2v_lstm_{fleet}.csv")
    plot(results, OUTPUT / f"t2v_lstm_{fleet}.png")
    report(results)


if __name__ == "__main__":
    main()
