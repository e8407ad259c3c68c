"""Simulated sites under a simulated storm, passing through the real agent."""
