"""Backends that take jobs and answer later."""
