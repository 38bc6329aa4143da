"""The rules that choose how many particles an update draws."""
