# EDP Open Data, Wind Farm 1 (EDP, CC BY-SA 4.0): four 2 MW turbines, 2016 and 2017.
# WINDRAY_DATA names the folder that holds edp/. See docs/results.md for its files.
workspace: workspace
sources:
  scada:
    - path: ${WINDRAY_DATA}/edp/signals/*.parquet
      turbine_from_path: '(T\d+)_'
      time: Timestamp
  alarms:
    - path: ${WINDRAY_DATA}/edp/wind-farm-1-logs-testing.csv
      turbine: UnitTitle
      start: TimeDetected
      end: TimeReset
      message: Remark
  maintenance:
    - path: ${WINDRAY_DATA}/edp/htw-failures-*.csv
      turbine: Turbine_ID
      start: Timestamp
      component: Component
      fault: Remarks
      covers: {from: 2016-01-01, to: 2017-12-31}
signals:
  power: Grd_Prod_Pwr_Avg
  wind_speed: Amb_WindSpeed_Avg
  ambient_temperature: Amb_Temp_Avg
  drivers: [Gen_RPM_Avg, Blds_PitchAngle_Avg]
  rated_power: 2000
components:
  GEARBOX: [Gear_Oil_Temp_Avg, Gear_Bear_Temp_Avg]
  GENERATOR: [Gen_Phase1_Temp_Avg, Gen_Phase2_Temp_Avg, Gen_Phase3_Temp_Avg, Gen_SlipRing_Temp_Avg]
  GENERATOR_BEARING: [Gen_Bear_Temp_Avg, Gen_Bear2_Temp_Avg]
  TRANSFORMER: [HVTrafo_Phase1_Temp_Avg, HVTrafo_Phase2_Temp_Avg, HVTrafo_Phase3_Temp_Avg]
  HYDRAULIC_GROUP: [Hyd_Oil_Temp_Avg]
labels:
  Grd_Prod_Pwr_Avg: Power (kW)
  Amb_WindSpeed_Avg: Wind speed (m/s)
  Amb_Temp_Avg: Outside air (°C)
  Gen_RPM_Avg: Generator speed (rpm)
  Blds_PitchAngle_Avg: Pitch angle (°)
  Gear_Oil_Temp_Avg: Gearbox oil (°C)
  Gear_Bear_Temp_Avg: Gearbox bearing (°C)
  Gen_Phase1_Temp_Avg: Generator winding 1 (°C)
  Gen_Phase2_Temp_Avg: Generator winding 2 (°C)
  Gen_Phase3_Temp_Avg: Generator winding 3 (°C)
  Gen_SlipRing_Temp_Avg: Slip ring (°C)
  Gen_Bear_Temp_Avg: Non-drive-end bearing (°C)
  Gen_Bear2_Temp_Avg: Drive-end bearing (°C)
  HVTrafo_Phase1_Temp_Avg: Transformer phase 1 (°C)
  HVTrafo_Phase2_Temp_Avg: Transformer phase 2 (°C)
  HVTrafo_Phase3_Temp_Avg: Transformer phase 3 (°C)
  Hyd_Oil_Temp_Avg: Hydraulic oil (°C)
costs:
  path: ${WINDRAY_DATA}/edp/HTW_Costs.csv
  component: Component
  replacement: Replacement_Cost
  repair: Repair_Cost
  inspection: Inspection_cost
  currency: €
  price_per_mwh: 60  # an assumption: EDP gives none
