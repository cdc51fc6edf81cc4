"""Firms that supply each other."""
