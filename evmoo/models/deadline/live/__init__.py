"""The policy ``replan`` at a running site."""
