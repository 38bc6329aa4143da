title: "Vemula et al.: Gaussian filters on the univariate model"
system: vemula
