# The text of the reference pages that belongs to no class. generate.py reads it.

introductions:
  config: |
    # fleet.yaml

    One file describes a fleet of any number of farms and [turbine types](#types). Commands find it through `--config`,
    else `WINDRAY_CONFIG`, else `./fleet.yaml`. `windray init FOLDER` writes a first one.

    ```yaml
    workspace: s3://acme-wind/windray
    sources:
      scada:
        - {path: signals/*.parquet, turbine_from_path: '(T\d+)_', time: Timestamp}
      maintenance:
        - {path: failures.csv, turbine: Turbine_ID, start: Timestamp, component: Component}
    signals:
      power: Grd_Prod_Pwr_Avg
      wind_speed: Amb_WindSpeed_Avg
      ambient_temperature: Amb_Temp_Avg
      drivers: [Gen_RPM_Avg, Blds_PitchAngle_Avg]
    components:
      GEARBOX: [Gear_Oil_Temp_Avg, Gear_Bear_Temp_Avg]
      CONVERTER: {alarm_codes: [904], faults: [converter trip]}
    ```

    - The file is checked before any work starts, and an unknown key is an error.
    - Relative paths start at the file, and `${NAME}` in a path is an environment variable.
    - A duration is a number with `s`, `m`, `h`, `d` or `w`, such as `10m`.
    - In a list of names or sources, one item needs no brackets. Names stay as typed: `007` is not 7.

    **Some changes take effect only at the next `windray train`,** because a model version keeps the settings that it was
    trained with. These are `cadence`, `signals` (except `trip_limits`), `components`, `models`, `training`, `outages`,
    `production` (except `power_unit`), `alerts.horizon`, and the settings of each detector that learns: `limits`, `drift`,
    `peers`, and one of your own that has `fit`. Any other change holds from the next run.
  commands: |
    # Commands

    `windray COMMAND --help` prints the same as this page. A date is a day in UTC, such as `2025-06-01`, except that the
    periods of `windray stops` are in each farm's own zone.

    | Exit status | Meaning |
    | --- | --- |
    | 0 | Done |
    | 1 | Failed, and published nothing. Or it was stopped, in which case the finished days of a range stand |
    | 2 | Wrong config, input or usage, or refused access. Running again will not help |
    | 3 | Published, but some files, turbines, models or detectors failed. The run's `run.json` names them |

    | Environment variable | Meaning |
    | --- | --- |
    | `WINDRAY_CONFIG` | The config, where `--config` is not given |
    | `RAY_ADDRESS` | The cluster, where `--address` is not given |
    | `WINDRAY_ENGINE` | `ray` or `local`, where neither [`compute.engine`](config.md#compute) nor a cluster's address decides |
    | `WINDRAY_WEB_SECRET` | The password of shared web pages |
    | `WINDRAY_DEBUG` | `1` shows the traceback behind an error, and Ray's own logs |
    | `MLFLOW_TRACKING_TOKEN`, or `MLFLOW_TRACKING_USERNAME` and `MLFLOW_TRACKING_PASSWORD` | The credentials of the [MLflow server](config.md#mlflow) |
    | `AWS_MAX_ATTEMPTS` | How often a request to S3 is tried; 7 by default |

    Credentials come from the usual AWS variables and files, from `GOOGLE_APPLICATION_CREDENTIALS`, or from one of these:

    | For Azure | Signs in with |
    | --- | --- |
    | `AZURE_STORAGE_CONNECTION_STRING` | That string |
    | `AZURE_STORAGE_ACCOUNT_KEY` or `AZURE_STORAGE_SAS_TOKEN` | The key, or a signature that may read, write, delete and list |
    | `AZURE_STORAGE_CLIENT_ID`, `AZURE_STORAGE_CLIENT_SECRET` and `AZURE_STORAGE_TENANT_ID` | A service principal |
    | `AZURE_TOKEN_CREDENTIALS` | The identity that it names, such as `ManagedIdentityCredential` |
    | `AZURE_STORAGE_ANON=true` | Nothing, for public exports |
  tables: |
    # Tables

    Stored tables are Parquet files, and their paths start at the [workspace](workspace.md). The methods of
    [`Fleet`](api.md#windrayfleet) return polars frames. The types are polars', and every time is in UTC.

    A CSV has the columns of its table, as UTF-8 with a byte-order mark. Text that a spreadsheet would take for a formula
    gets an apostrophe before its `=`, `+`, `-` or `@`.
  api: |
    # Python API

    These are the public names of `windray`, `windray.models` and `windray.testing`, followed by what their methods
    return or are given. Any other name is internal. [Python](../data-engineer/python.md) and
    [Plug-ins](../data-engineer/plugins.md) show them in use, and [Tables](tables.md) has the columns of each frame.

    In the signatures of `Fleet`, `Day` means ISO text, a `date` or a `datetime`, and is not the class `windray.Day`.
    `Names` means one name or a list of names.

# More about a top-level key of fleet.yaml.
keys:
  models: |
    ```yaml
    models:
      nbm: {hidden: 64}
      mstfan: {preset: paper}
      secnn:
    ```

    Without this section, every model whose inputs exist is trained. With it, only the models in it and those that they
    need are trained. A list of names, as in `models: [nbm, secnn]`, takes their defaults, and `models: []` trains none. A
    name may also be that of [a plug-in](../data-engineer/plugins.md).

    The columns `paper` and `tiny` below show what each preset changes. Whatever the preset, gradients are clipped at a
    norm of 1, and the epoch with the best held-out loss is kept.

    A `steps` or `batch_size` that you or a preset give is kept, and that batch is divided among the workers. Otherwise
    each worker takes a whole batch, and the steps grow with the square root of a large fleet's examples.

    A model's `search` changes what `windray tune` tries. Give a setting a range, a list of values, or `null` to leave it
    alone: `search: {learning_rate: {low: 0.001, high: 0.01, log: true}, hidden: [32, 64], channels: null}`.
  detectors: |
    ```yaml
    detectors:
      limits: {near: 8}
      performance: false
      "my_checks:RisingOil": {rise: 8}
    ```

    Each built-in detector runs unless it is switched off. Any other name is that of
    [a plug-in](../data-engineer/plugins.md). The [methods](../methods/index.md) explain the terms below.
  detectors.quality: It has no settings.
  detectors.outages: Its settings are under [`outages`](#outages).
  detectors.performance: Its settings are under [`production`](#production).
  types: |
    The fleet's turbine types, by name, each with the sections in which it differs. A file without `types` has one type,
    named `default`.

    ```yaml
    workspace: workspace
    sources:
      maintenance: {path: orders.csv, turbine: Id, start: Opened, component: System}
    types:
      V90:
        sources: {scada: {path: v90/*.csv, turbine: Id, time: Time}}
        signals: {power: Grd_Prod_Pwr_Avg, wind_speed: Amb_WindSpeed_Avg, rated_power: 2000}
        components: {GEARBOX: [Gear_Oil_Temp_Avg]}
      G87:
        sources: {scada: {path: g87/*.csv, turbine: Unit, time: Stamp}}
        signals: {power: Power, wind_speed: Wind}
    ```

    A type takes the top level's sections, and overrides them key by key. Only its `components` and `models` replace the
    top level's whole. These hold for the whole fleet, and cannot stand under a type: FLEET_SECTIONS.

    Each type has its own archive and models, and a turbine's neighbours are those of the same farm and type. All types
    share the scores, the alerts and the reports. Where one export mixes types, [`assets`](#assets) says which is which.

# The API: where its aliases are declared, and the classes that its methods return or are given.
parts:  # the classes whose members a public class is described with, in this order
  Fleet:
    - windray.fleet.base:FleetBase
    - windray.fleet:Fleet
    - windray.fleet.tables:FleetTables
    - windray.fleet.actions:FleetActions

aliases: {Batch: windray.models.interface, Duration: windray.config.section}
given:
  - windray.pipelines.outcomes:Printed
  - windray.pipelines.outcomes:RunResult
  - windray.pipelines.outcomes:IngestResult
  - windray.pipelines.outcomes:TrainResult
  - windray.pipelines.outcomes:ScoreResult
  - windray.pipelines.outcomes:AlertResult
  - windray.pipelines.outcomes:TrackRecordResult
  - windray.pipelines.compare:Comparison
  - windray.pipelines.compare:YawResult
  - windray.pipelines.care:CareResult
  - windray.pipelines.init:Summary
  - windray.detectors.interface:Case
  - windray.detectors.interface:Review
  - windray.detectors.training:Archive
internal: [Finding.level, Finding.is_news, Detector.defines, RunResult.of]

# The columns that mean the same in every table.
columns:
  farm: the farm's name, or `default` where the exports name none
  turbine: the turbine's name
  type: the turbine's type
  date: the day, in UTC
  component: a component of the config. `turbine` stands for the whole turbine, and `performance` for underperformance
  run_id: the run that wrote the row
  model_version: the model version that scored it

# A table without `schema` takes it from `computed_schemas`. `like` lends it the meanings of an earlier one.
tables:
  scores:
    schema: windray.tables:SCORES
    about: A row for each day, turbine and component. `Fleet.scores()`, or `scores/day=<date>/scores.parquet`.
    columns:
      probability: the chance of a recorded failure within the horizon. Null without data, never 0
      horizon_days: how far that chance looks ahead
      calibrated: whether the chance was fitted to the fleet's recorded failures
      alert: whether someone should look. False while the alert is snoozed
      alert_since: the day on which the alert opened
      alert_id: a name that lasts as long as the alert
      status: >-
        `ok`, or why the component could not be judged in full: `failed` (an error), `sensor_fault`, `no_data`, `learning`
        (its normal is not known yet), `unwatched` (nothing watches it) or `stopped` (it ran for under an hour)
      reason: a sentence for a technician
      as_of: the end of the data that the run could see
      signal: the first signal that the reason names
      deviation: how far that signal stood from normal or, if only a limit or a record flags it, from that
      unit: the unit of the deviation
      z_score: the deviation, in standard deviations. Null for a chronic part and a faulty sensor
      notable: whether a detector has found something new, with or without an alert
      chronic: whether the part is on the watch list
      in_sample: whether the model version was trained on this day
      alert_kind: "the `kind` of the finding that raised the alert: `fault`, `loss` or `data`"
      dismissed_id: the id of a dismissed alert whose part does not read normally yet
  morning CSV:
    like: scores
    about: >-
      `reports/<date>.csv` has every row of a day's scores: the alerts in the report's order, then the rest by
      probability. The web pages' lists download in the same form.
    columns:
      standing: >-
        `new`, `persisting`, `snoozed` or `no alert`. An alert is counted once, so a turbine's own row has a standing only
        when none of its components has
  findings:
    schema: windray.tables:FINDINGS
    about: A row for each thing that a detector found on a day. `Fleet.findings()`, or `findings/day=<date>/`.
    columns:
      detector: the detector's name
      kind: "`fault`: a part is failing. `loss`: energy is being lost. `data`: a sensor or feed cannot be trusted"
      alert: whether it asks for an alert
      reason: a sentence for a technician
      signal: the signal that the reason is about
      value: what that signal read
      normal: what it should have read
      unit: the unit of both
      since: the day on which it began
      z_score: the deviation, in standard deviations
      score: how near it is to an alert, which opens at 1
      probability: the detector's own chance of a failure within the horizon
      other_signals: the further signals, alarm codes or faults that the reason names
      chronic: whether the part has always been like this
  alerts:
    schema: windray.alerts.ranking:RANKED
    like: scores
    about: >-
      A row for each alert ever raised. `Fleet.alerts()`, `windray alerts --format csv`, or `alerts/alerts.parquet`, which
      lacks the columns from `rank` on. Those are null for a closed alert. The columns from `probability` to `z_score` are
      of the latest day on which the alert had a probability.
    columns:
      opened: its first day
      closed: the first day on which it was no longer open
      state: "`open`, `snoozed`, `confirmed`, `dismissed`, `closed` or `normal`"
      closed_because: >-
        `back to normal`, `repaired`, `dismissed`, `closed by hand`, `called normal`, `retired`, `rescored` or `merged`
      peak_probability: the highest probability of its days
      owner: whom it was given to, or else whoever decided last
      note: the latest note
      work_order: the latest number that someone gave it
      outcome: "`fault found`, `no fault found` or `sensor fault`"
      follows: the previous alert on the same component of the turbine
      snoozed_until: the last day of a snooze that still lasts
      last_day: its latest scored day
      status: the status in that day's scores
      reason: the reason in that day's scores
      logged_order: the maintenance log's orders on the component that have not ended
      rank: its place among the open alerts, from 1
      money_at_risk: >-
        with `costs`: its chance, times what a failure costs beyond a repair. An urgent alert counts as certain. For
        underperformance, the price of the energy that would be lost within the horizon
      urgent: whether a finding without a probability asked for it, such as a reading near a trip limit
      minor: whether its deviation is under `alerts.minor_degrees`
      trend: "against a week before: `new`, `rising`, `steady`, `falling` or `unknown`"
      inspect: what to inspect
  alert history:
    schema: windray.alerts.history:HISTORY
    about: A row for each event of one alert. `Fleet.alert(alert_id).history`.
    columns:
      at: when the answer was given, if the event is one
      event: what happened, such as `opened`, `work logged` or `confirmed`
      by: who answered
      text: a sentence on it
  track record failures:
    schema: windray.alerts.cases:FAILURES
    about: A row for each failure. `Fleet.track_record().failures`.
    columns:
      found: whether an inspection found it before any failure was logged
      outage: whether it is a forced outage from the alarm log, which has no cost
      caught: whether an alert came in time
      alert_id: that alert
      lead_days: how many days ahead it came
      cost: what the failure cost
      saved: for a fault that was found, a replacement's cost less a repair's
      avoidable: the same, for a logged failure whose alert was open shortly before it
      calculation: how `saved` or `avoidable` was worked out
  track record alerts:
    schema: windray.alerts.cases:ALERTS
    like: alerts
    about: A row for each alert, with its result. `Fleet.track_record().alerts`.
    columns:
      date: the day under which it is counted
      result: "`true`, `late`, `false`, `pending`, `repaired`, `sensor fault`, `underperformance` or `withdrawn`"
      failed: the day of the failure that it belongs to
      lost_mwh: the energy that an underperforming turbine lost
      spent: the cost of an inspection, for a false alert
  production:
    schema: windray.production.table:PRODUCTION
    about: A row for each day and turbine. `Fleet.production()`, or `production/day=<date>/`.
    columns:
      produced_mwh: the energy of the rows with positive power
      expected_mwh: that, plus the four losses
      lost_stopped_mwh: lost in stops, unless ice or a power limit began them
      lost_curtailed_mwh: lost at a set point, or while the farm was shut down by order
      lost_underperforming_mwh: lost by running below its normal, on days when underperformance is suspected
      lost_icing_mwh: lost by running below its curve in ice, or by being stopped by ice
      availability: >-
        the share of `hours_known` in no stop. A calm, a storm and an order count as available. For a contract's figure,
        see [availability](#availability)
      hours_known: the hours with a power reading. A gap is unknown and no loss
      performance_ratio: the day's power over its normal for that wind
      stopped_since: the start of the stop that goes on at midnight
      stop_mwh: that stop's loss so far
      stop_alarm: the alarm of that stop, or else of the day's costliest
      long_stop: whether that stop has outlasted `production.long_stop`
  stops:
    about: A row for each stop that touches a period. `Fleet.stops()`, or `windray stops --format csv`.
    columns:
      start: when it began, which may be before the period
      end: when it ended. Null if it went on at the period's end
      category: its category of IEC 61400-26-1, or `unclassified`
      basis: the [rule](../methods/stops.md) that gave the category
      alarm: the alarm that began it
      component: the component at fault. Only forced, corrective and unclassified stops have one
      hours: its hours within the period, without gaps in the data
      lost_mwh: the energy that it lost within the period
      curtailed_mwh: in place of `lost_mwh`, where the farm was shut down through `signals.power_limit`
      icing_mwh: in place of `lost_mwh`, where ice began it
      code: the alarm's code, or its message's template
      by: who reclassified it
      note: why they did
  stored stops:
    schema: windray.production.stop_table:STOPS
    like: stops
    about: >-
      `stops/day=<date>/` has each stop's part of that UTC day, cut again at the farm's midnight. Its categories are the
      night's, without later work orders or reclassifications.
    columns:
      start: when this part begins
      end: when it ends
      hours: its hours, without gaps in the data
      lost_mwh: the energy that it lost
      since: the whole stop's start, which its parts share
      so_far_mwh: the whole stop's loss up to `end`
      goes_on: whether the stop went on after `end`
      system: the log's own category of the alarm
      stands: whether the alarm stood while the turbine did
      sign: "what else was seen: `order`, `farm` (it stopped too), `visit`, `ice`, `storm` or `low wind`"
      flood: the alarm codes of its first minutes
  hours:
    schema: windray.production.stop_table:HOURS
    like: production
    about: "`hours/day=<date>/` has each turbine's known hours and its energy outside stops, cut at the farm's midnight."
    columns:
      start: when this part of the day begins
      end: when it ends
      hours_idle: the hours in a calm or a storm
      hours_reduced: the hours at a set point or in ice
      lost_curtailed_mwh: lost by running at a set point
      lost_icing_mwh: lost by running below its curve in ice
  availability:
    like: production
    about: >-
      A row for each turbine or farm, or one for the fleet. `Fleet.availability()`, or `windray stops availability`. The
      config's [`stops`](config.md#stops) says which stops each view counts.
    columns:
      start: the first day of the period or month
      end: its last day
      turbines: how many turbines the row covers
      hours: the period's hours, times the turbines
      coverage: the known share of those hours. Gaps and unscored days are unknown
      owner_by_time: the share of the known hours that lie in no stop which the owner's view counts
      owner_by_energy: the energy produced, over that plus what those stops lost
      maker_by_time: as `owner_by_time`, in the maker's view
      maker_by_energy: as `owner_by_energy`, in the maker's view
  categories:
    like: availability
    about: The same rows, for each category. `Fleet.categories()`, or `windray stops categories`.
    columns:
      category: a category of IEC 61400-26-1, or `unclassified`
      hours: the hours in it. All categories sum to the period's hours, times the turbines
      stops: how many stops it has
      lost_mwh: the energy lost in it
  causes:
    like: stops
    about: A row for each cause of stops, the costliest first. `Fleet.causes()`, or `windray stops causes`.
    columns:
      cause: the stops' first alarm, or else what gave their category, such as a work order
      stops: how many stops it caused
      hours: their hours within the period
      lost_mwh: all the energy that they lost within the period
      turbines: how many turbines it stopped
      rank_by_energy: its place by `lost_mwh`, from 1
      rank_by_hours: its place by `hours`
      rank_by_count: its place by `stops`
  repeat offenders:
    like: causes
    about: >-
      A row for each turbine and cause with at least `stops.repeats` forced or unclassified stops.
      `Fleet.repeat_offenders()`, or `windray stops repeat-offenders`.
    columns:
      first: when the first of them began
      last: when the last began
  reliability:
    about: A row for each type and component with a forced outage. `Fleet.reliability()`, or `windray stops reliability`.
    columns:
      component: the component at fault, or null where none is known
      failures: the forced outages that began in the period, however short
      turbines: how many turbines had one
      repaired: how many of them also ended in it
      mttr_hours: the mean length of those
      hours: the outages' hours within the period
      lost_mwh: the energy that they lost within it
      hours_up: the type's known hours outside stops
      mtbf_hours: "`hours_up` over `failures`"
  proposed causes:
    like: stops
    about: >-
      A row for each stop whose flood of alarms names no component. `Fleet.proposed_causes()`, or
      `windray stops proposed-causes`.
    columns:
      proposed: the likeliest component
      method: "what proposed it: `tf-idf` or `secnn`"
      similar: up to three similar past stops, each with `farm`, `turbine`, `start`, `component` and `similarity`
  reclassifications:
    schema: windray.production.reclassified:ENTRIES
    about: A row for each entry that an engineer made. `Fleet.reclassifications()`, or `windray stops reclassifications`.
    columns:
      start: when the stop began
      end: how far it was known to have lasted
      category: the category that it was given. Null undoes an earlier entry
      component: the component at fault
      by: who said so
      note: why
      at: when the entry was made
  monthly CSVs:
    about: |
      `windray report --month` writes these files to `reports/<month>/`.

      | File | Its table | How it differs |
      | --- | --- | --- |
      | `turbines.csv`, `farms.csv` | [availability](#availability) | No `start` and `end` |
      | `total.csv`, `months.csv` | The same, for the fleet | Also `period`, the month's name; `lost_mwh`, all losses; and the `stops`, `stopped_hours` and `unclassified_hours`. `months.csv` adds the scored ones of the three months before |
      | `energy.csv` | | An `item` for the potential, each loss and what was produced, with its `mwh` and, given a price, its `worth` |
      | `categories.csv` | [categories](#categories), for the fleet | No `start` and `end` |
      | `stops.csv` | [stops](#stops) | Also `cause`. Its `lost_mwh` includes `curtailed_mwh` and `icing_mwh` |
      | `causes.csv` | [causes](#causes) | |
      | `repeat-offenders.csv` | [repeat offenders](#repeat-offenders) | |
      | `reliability.csv` | [reliability](#reliability) | |
      | `alerts.csv` | [track record alerts](#track-record-alerts) | Those that were open in the month, or count in it |
      | `faults.csv` | [track record failures](#track-record-failures) | |
  trends:
    schema: windray.report.trends:TRENDS
    about: "`trends/<farm>/<month>.parquet` has each sensor's daily mean, for the charts."
    columns:
      signal: the sensor
      model: the model that predicted it
      measured: its mean reading
      expected: the mean that the model expected
  evidence:
    schema: windray.tables:EVIDENCE
    about: >-
      A row for each time, model and subject. `Fleet.evidence()`, `Fleet.predict()`, or `evidence/day=<date>/`.
    columns:
      time: the time of the row or window that was scored
      model: the model's name
      subject: a sensor, component, fault or alarm code
      value: the model's result, such as a residual or a probability. Higher is worse
      limit: the value above which the model flags it
      flagged: whether it is flagged
      actual: for a residual, what the sensor read
      expected: for a residual, what the model expected
      horizon_minutes: for a forecast, how far it looks ahead
  stoppages:
    schema: windray.features.outages:RECENT_STOPPAGES
    about: >-
      With [`outages`](config.md#outages), `details/stoppages/day=<date>/` has the alarm log's stoppages of the 30 days up
      to that day, as known at its end.
    columns:
      start: when its first alarm began
      end: when it ended. Null while it stands
      code: the first alarm's code
      message: its message
      category: its category in the log
      component: the component that lists the alarm
      kind: what it [counts as](../methods/outages.md), such as `outage`, `trip`, `service`, `external` or `farm-wide`
      alarms: how many alarms it has
      hours: its length so far
  yaw:
    schema: windray.production.yaw:MISALIGNMENT
    about: A row for each turbine. `Fleet.yaw().turbines`.
    columns:
      verdict: "`aligned`, `misaligned` or `cannot tell`"
      degrees: the vane's reading at which power peaks, less its usual reading
      low: the lower end of that angle's interval
      high: the upper end
      by_own_wind: the same angle by the turbine's own anemometer, in place of its neighbours. It can be far off
      lost_percent: the share of energy that the misalignment costs
      lost_mwh: that energy, over the period
      hours: the hours of normal running that were used
  effects:
    schema: windray.production.compare:EFFECTS
    about: What a change did, with two rows for power and one for each sensor. `Fleet.compare(...).effects`.
    columns:
      measure: "`power` (against the turbine's own wind), `power by neighbours` or `temperature`"
      signal: the signal
      unit: the unit of the change, which is `%` for power
      change: the step from before the change to after it
      low: the lower end of its interval
      high: the upper end
      hours_before: the hours that were used before the change
      hours_after: those after it
  model versions:
    schema: windray.pipelines.models:VERSIONS
    about: A row for each type and model version. `Fleet.models()`.
    columns:
      version: its name
      live: whether it is the one in use
      first_day: the first day of its training data
      until: the day after the last
      models: the models that it holds
      catches: a sentence on how many planted faults it caught in training
  readings:
    about: >-
      The archived SCADA rows at the exports' own rate, before cleaning. `Fleet.readings()`, or
      `archive/scada/<farm>/<turbine>/<month>.parquet`. Each signal follows as a column: Float64 for a measurement, and
      String for a code.
    columns:
      time: the start of the row's interval
  alarms:
    schema: windray.tables:ALARMS
    about: The archived alarm log, in `archive/alarms/<farm>/<turbine>/<month>.parquet`.
    columns:
      start: when the alarm began
      end: when it ended, if the log tells
      code: its code
      message: its message
      category: its category in the log
  maintenance:
    schema: windray.tables:ARCHIVED_MAINTENANCE
    about: The archived records, in `archive/maintenance/records.parquet`.
    columns:
      start: when the failure or the work began
      end: when it ended
      component: the component that the record names
      fault: what was wrong
      kind: "`failure`, `repair`, `service` or `sensor`"
      open: whether it is an order that has not ended, in a list that has ends
