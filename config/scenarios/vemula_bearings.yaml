title: "Vemula et al.: Gaussian filters on bearings-only tracking"
system: vemula_bearings
