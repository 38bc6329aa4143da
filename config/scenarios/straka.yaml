title: "Straka and Šimandl: IM-APF against fixed sizes"
system: straka
