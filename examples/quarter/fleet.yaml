# Thirteen 2 MW turbines of one farm, July to September 2016: running rows only, and no failure list.
# WINDRAY_DATA names the folder that holds quarter/. See docs/results.md for its source.
workspace: workspace
sources:
  scada:
    - path: ${WINDRAY_DATA}/quarter/scada.parquet
      turbine: turbine
      time: time
signals:
  power: WTURPower
  wind_speed: WNACWindSpeed
  ambient_temperature: WNACAmbTemp
  drivers: [WGENSpeed, WROTPitchAngleAvg, WTURReactivePower]
  rated_power: 2000
components:
  GEARBOX: [WTRMOilTemp, WTRMBearTemp]
  GENERATOR: [WGENPhase1Temp, WGENPhase2Temp, WGENPhase3Temp]
  GENERATOR_BEARING: [WGENBearDETemp, WGENBearNDETemp]
  TRANSFORMER: [WTRFPhase1Temp, WTRFPhase2Temp, WTRFPhase3Temp]
  HYDRAULIC_GROUP: [WHDRGroupOilTemp]
