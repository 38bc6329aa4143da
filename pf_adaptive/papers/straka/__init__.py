"""Straka and Šimandl (2008): the information-measure adaptive particle filter."""
