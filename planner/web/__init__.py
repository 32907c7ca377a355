"""The local page of `planner serve`. It uses only the public interface of `planner`."""
