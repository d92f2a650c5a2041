# Two real farms of different turbine types as one fleet: EDP's (examples/edp) and a second one (examples/quarter).
# WINDRAY_DATA names the folder that holds edp/ and quarter/. Both have rows from July to September 2016:
#
#   windray train --until 2016-08-20
#   windray score --from 2016-08-20 --to 2016-09-28
#   windray report
workspace: workspace
signals:
  rated_power: 2000
types:
  EDP:
    sources:
      scada:
        - path: ${WINDRAY_DATA}/edp/signals/*.parquet
          turbine_from_path: '(T\d+)_'
          farm_from_path: '(edp)/signals'
          time: Timestamp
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
    components:
      GEARBOX: [Gear_Oil_Temp_Avg, Gear_Bear_Temp_Avg]
      GENERATOR: [Gen_Phase1_Temp_Avg, Gen_Phase2_Temp_Avg, Gen_Phase3_Temp_Avg, Gen_SlipRing_Temp_Avg]
      GENERATOR_BEARING: [Gen_Bear_Temp_Avg, Gen_Bear2_Temp_Avg]
      TRANSFORMER: [HVTrafo_Phase1_Temp_Avg, HVTrafo_Phase2_Temp_Avg, HVTrafo_Phase3_Temp_Avg]
      HYDRAULIC_GROUP: [Hyd_Oil_Temp_Avg]
  Quarter:
    sources:
      scada:
        - path: ${WINDRAY_DATA}/quarter/scada.parquet
          turbine: turbine
          farm_from_path: '(quarter)/scada'
          time: time
    signals:
      power: WTURPower
      wind_speed: WNACWindSpeed
      ambient_temperature: WNACAmbTemp
      drivers: [WGENSpeed, WROTPitchAngleAvg, WTURReactivePower]
    components:
      GEARBOX: [WTRMOilTemp, WTRMBearTemp]
      GENERATOR: [WGENPhase1Temp, WGENPhase2Temp, WGENPhase3Temp]
      GENERATOR_BEARING: [WGENBearDETemp, WGENBearNDETemp]
      TRANSFORMER: [WTRFPhase1Temp, WTRFPhase2Temp, WTRFPhase3Temp]
      HYDRAULIC_GROUP: [WHDRGroupOilTemp]
