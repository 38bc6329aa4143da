title: "Chou et al.: a Kalman filter under bimodal noise"
system: chou
