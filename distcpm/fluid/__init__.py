"""The fluid: its particles, their contact graph, and the forces that make it viscous."""
