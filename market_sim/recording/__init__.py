"""Turns a simulated year into tables."""
