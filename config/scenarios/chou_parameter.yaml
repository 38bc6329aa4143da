title: "Chou et al.: artificial dynamics against marginalisation"
system: chou_parameter
