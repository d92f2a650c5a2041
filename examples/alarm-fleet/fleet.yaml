# The alarm logs of 108 turbines on two farms, January 2017 to March 2019 (github.com/Tokyo113/WindTurbine).
# There is no SCADA and no work order: forced outages in the log are the failures. WINDRAY_DATA holds alarm-fleet/.
#   windray backtest -c examples/alarm-fleet/fleet.yaml --until 2018-07-01 --to 2019-02-14
workspace: workspace
sources:
  alarms:
    - path: ${WINDRAY_DATA}/alarm-fleet/alarms.parquet
      farm: farm
      turbine: turbine
      start: start
      end: end
      code: code
      message: message
      category: system
outages:  # these lists, and the grouping of the publisher's labels into systems, are model-labelled
  routine_codes: [5904, 5121, 5922, 5507, 5109, 6411, 6401, 5509, 5112, 7200]
  service_codes: [5108, 5107, 5106, 6505, 6501, 5119, 5009, 5006, 5007, 5008, 5120]
  external_categories: [grid]
  min_duration: 2h
components:
  PITCH: {alarm_categories: [pitch]}
  CONVERTER: {alarm_categories: [converter]}
  YAW: {alarm_categories: [yaw]}
  GEARBOX: {alarm_categories: [gearbox]}
  GENERATOR: {alarm_categories: [generator]}
  BRAKE: {alarm_categories: [brake]}
  SAFETY_CHAIN: {alarm_categories: [safety_chain]}
  CONTROLLER: {alarm_categories: [controller]}
alerts: {horizon: 7d}
models: [secnn, t2v_lstm]
