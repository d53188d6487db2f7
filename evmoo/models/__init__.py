"""The pricing models. Each is a folder with the same rooms, and none imports another."""
