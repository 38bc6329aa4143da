"""Chou, Boers, Podt and Geist (2011): comparing clouds by nearest neighbours."""
