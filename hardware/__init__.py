"""Protocols, drivers, the safety layer and instrument emulators."""
