"""The steady states of a fishery that fleets are free to enter and leave."""
