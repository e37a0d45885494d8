"""Switching plans after a fault. docs/restoration.md states their rules."""
